// Describes what keeps the gate shut, in words for an operator. Each obstacle has a cause and a cure.
import { MailcaskError } from '../../base/errors.js';
import { formatCount } from '../../base/units.js';
import type { StandbyReason } from '../store/role.js';

export const OBSTACLE_CODES = [
  'STANDBY',
  'UNREAD_BAG',
  'MISSING_BAG',
  'DAMAGED_LOG',
  'STRAY_PINS',
  'BUCKET_UNREACHED',
  'BUCKET_CLAIMED',
  'BUCKET_NEWER',
] as const;

/** An obstacle is a reason why no mail may be removed. */
export interface Obstacle {
  code: (typeof OBSTACLE_CODES)[number];
  /** The cause is one sentence that says what is wrong. */
  cause: string;
  /** The cure says what to do about it. */
  cure: string;
  /** This is the name for `mailcask promote --lost`, if giving a bag up would clear the obstacle. */
  bag: string | null;
}

/** @internal */
export interface Evidence {
  obstacles: Obstacle[];
  /** This says whether the obstacles may hide a hold. If they cannot, a catch-all without holds need not heed them. */
  mayHideHolds: boolean;
}

const STANDBY_CAUSES: Record<StandbyReason, string> = {
  backup: 'it is a backup',
  copied: 'it was copied or moved from another place',
  'new-store': 'its mail.db is newer than its bags',
  rebuilt: 'it was rebuilt',
  'unknown-bags': 'it found bags that it did not know',
};

/** @internal */
export function standbyObstacle(reason: StandbyReason): Obstacle {
  return {
    code: 'STANDBY',
    cause: `This folder is a standby, as ${STANDBY_CAUSES[reason]}.`,
    cure: 'If it is to be the primary, and no other folder still is, run "mailcask promote".',
    bag: null,
  };
}

/** @internal */
export const giveUpCure = (name: string): string =>
  `If it is lost for good, place its holds again and run "mailcask promote --lost ${name} --reason TEXT".`;

const MAX_OBSTACLES_IN_MESSAGE = 3;

/** @internal */
export function describeObstacles(obstacles: readonly Obstacle[]): string {
  const worded = obstacles.slice(0, MAX_OBSTACLES_IN_MESSAGE).map(({ cause, cure }) => `${cause} ${cure}`);
  const more = obstacles.length - worded.length;
  if (more > 0) worded.push(`"mailcask status" lists ${formatCount(more, 'more obstacle')}.`);
  return worded.join(' ');
}

/**
 * Returns the error for a shut gate. Its code is that of a legal hold, as the folder may have one that it does not know.
 * @internal
 */
export const refusalToRemove = (obstacles: readonly Obstacle[]): MailcaskError =>
  new MailcaskError('HELD', `No mail is removed. ${describeObstacles(obstacles)}`);
