// Makes a standby the primary. It asks for the gate's evidence, and shuts the earlier primary out of the bucket.
import { randomUUID } from 'node:crypto';
import { basename } from 'node:path';
import { numbersOf } from '../archive/lost-bags.js';
import { ownerOf, writeClaim } from '../archive/prefix-owner.js';
import { MailcaskError } from '../../base/errors.js';
import type { AuditTrail } from '../store/audit-trail.js';
import type { Store } from '../store/store.js';
import { surveyBags } from './bag-evidence.js';
import { checkBucket } from './bucket-evidence.js';
import type { Gate, GateParts } from './gate.js';
import { checkLogs } from './log-evidence.js';
import { wordObstacles, type Obstacle } from './obstacles.js';

export interface PromoteOptions {
  /** Bags that are lost for good, with any holds in them: numbers, ranges such as `3-17`, or names of folders. */
  lost?: readonly (string | number)[] | undefined;
  /** Why they are given up, for the audit log. It is needed with `lost`. */
  reason?: string | undefined;
  /**
   * Also replaces a folder that has claimed the node's name in the bucket since this one last had it.
   * @internal
   */
  takeOver?: boolean | undefined;
}

export interface Promotion {
  /** False if the folder was the primary already. */
  promoted: boolean;
  /** The names of the bags that were given up. */
  lost: string[];
}

/** @internal */
export interface PromotionParts extends GateParts {
  gate: Gate;
}

/**
 * Throws `CANNOT_PROMOTE`, with the cause and the cure, while evidence is missing.
 * @internal
 */
export async function promote(
  parts: PromotionParts,
  trail: AuditTrail,
  options: PromoteOptions,
): Promise<Promotion> {
  const { store, gate } = parts;
  const { reason = '', takeOver = false } = options;
  const asked = (options.lost ?? []).map(toLostName);
  if (asked.length > 0 && !reason.trim())
    throw new MailcaskError('INVALID_USAGE', 'Giving a bag up needs a reason, for the audit log');

  await gate.inspect({ offline: true });
  const obstacles = [...(await localObstacles(parts)), ...(await bucketObstacles(parts, takeOver))];
  const lost = bagsToGiveUp(asked, obstacles);
  assertNoneLeft(obstacles, lost);

  const promoted = !store.role.isPrimary;
  if (promoted || takeOver) {
    await shutOutOthers(parts);
    // The earlier primary may have uploaded a bag until that moment.
    assertNoneLeft(await bucketObstacles(parts, false), lost);
  }
  store.commit(() => {
    for (const name of lost)
      trail.record({ action: 'lost-bag', name, leavesGap: leavesGap(store, name), reason });
    if (!promoted) return;
    if (gate.needsEvidence()) trail.record({ action: 'promote' });
    store.role.promote();
    store.announcements.withdrawAll();
  });
  await gate.inspect();
  return { promoted, lost };
}

function toLostName(given: string | number): string {
  const name = basename(String(given).trim());
  if (/^\d{1,15}(-\d{1,15}|-\d{8}T\d{6}Z)?$/.test(name)) return name;
  throw new MailcaskError(
    'INVALID_USAGE',
    `"${name}" is not the number of a bag, a range such as 3-17, or the name of a bag's folder`,
  );
}

/** Unlike the gate's notes for `status`, this lists every one of them. */
async function localObstacles({ store, gate, signal }: PromotionParts): Promise<Obstacle[]> {
  if (!gate.needsEvidence()) return [];
  return [...surveyBags(store).obstacles, ...(await checkLogs(store, signal)).obstacles];
}

function bucketObstacles({ store, gate }: PromotionParts, ignoreClaim: boolean): Promise<Obstacle[]> {
  // The primary is asked for just what its gate asks. A copy of it under another name has become a node of its own.
  return checkBucket(store, gate.prefixes(), { thorough: !store.role.isPrimary, ignoreClaim });
}

/** A bag that is no obstacle cannot be given up, so that a mistyped number excuses nothing in the future. */
function bagsToGiveUp(asked: readonly string[], obstacles: readonly Obstacle[]): string[] {
  const candidates = obstacles.flatMap(({ bag }) => bag ?? []);
  const names = asked.flatMap((name) => {
    const { first, last } = numbersOf(name);
    const isMeant = (candidate: string): boolean =>
      name.endsWith('Z')
        ? candidate === name
        : first <= numbersOf(candidate).first && numbersOf(candidate).last <= last;
    const meant = candidates.filter(isMeant);
    if (meant.length > 0) return meant;
    const others =
      candidates.length > 0
        ? `; these are: ${[...new Set(candidates)].slice(0, 20).join(', ')}`
        : `. ${wordObstacles(obstacles)}`.trimEnd();
    throw new MailcaskError('INVALID_USAGE', `Bag ${name} is not among the missing or damaged ones${others}`);
  });
  return [...new Set(names)];
}

/** Whether the chain has gone past this bag, and so no other bag has its number or will get it. */
function leavesGap({ bags }: Store, name: string): boolean {
  const { first, last } = numbersOf(name);
  const recorded = bags.get(first);
  if (recorded) return basename(recorded.path) === name;
  return last < (bags.last()?.sequence ?? 0);
}

function assertNoneLeft(obstacles: readonly Obstacle[], lost: readonly string[]): void {
  const left = obstacles.filter(({ bag }) => bag === null || !lost.includes(bag));
  if (left.length > 0)
    throw new MailcaskError('CANNOT_PROMOTE', `This folder cannot be promoted. ${wordObstacles(left)}`);
}

/** A backup has the owner id of its original. A new id in the claim shuts the gate of every other copy. */
async function shutOutOthers({ store, config, gate }: PromotionParts): Promise<void> {
  const owner = randomUUID();
  const note = store.places.note();
  const [prefix] = gate.prefixes();
  if (!note || !prefix) return;
  // A folder that only follows other nodes claims nothing, and may have no right to write.
  const needsClaim = store.bags.last() !== undefined || (await ownerOf(prefix)) !== undefined;
  if (needsClaim) await writeClaim(prefix, owner, { ...config.archive.s3, replace: true });
  store.places.remember({ ...note, owner });
}
