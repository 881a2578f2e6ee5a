// Works out what `status` says about removing mail: whether the folder may, and what it is about to remove.
import type { Gate } from '../gate/gate.js';
import type { Obstacle } from '../gate/obstacles.js';
import type { Store } from '../store/store.js';

/** A correction of the clock by less than this is not worth an operator's attention. */
const CLOCK_TOLERANCE_MS = 3_600_000;

export interface RemovalStatus {
  /** A standby accepts and serves mail, but removes none and writes nothing to the bucket. */
  role: 'primary' | 'standby';
  /** This says why no mail is removed, and what to do about it. It is empty while mail can be removed. */
  removalBlocked: Obstacle[];
  /** Scheduled expiry has announced this mail. The first of it goes at `firstAt`, if a server runs until then. */
  expiring: { messages: number; firstAt: string } | null;
  /** Mail has arrived at this time, which the clock has not reached. New mail ages only from then. */
  clockBehind: string | null;
}

/** @internal */
export function removalStatus(store: Store, gate: Gate, now: number): RemovalStatus {
  const removalBlocked = gate.obstacles();
  // The role of a catch-all without holds matters only to its bucket.
  const hasRole = gate.needsEvidence() || gate.prefixes().length > 0;
  const wasReplaced = removalBlocked.some(({ code }) => code === 'BUCKET_CLAIMED');
  const isStandby = hasRole && (!store.role.isPrimary || wasReplaced);
  const latestArrival = store.ages.latestArrival();
  const isBehind = gate.needsEvidence() && latestArrival > now + CLOCK_TOLERANCE_MS;
  return {
    clockBehind: isBehind ? new Date(latestArrival).toISOString() : null,
    role: isStandby ? 'standby' : 'primary',
    removalBlocked,
    expiring: isStandby ? null : expiringMail(store, now),
  };
}

function expiringMail({ announcements }: Store, now: number): RemovalStatus['expiring'] {
  const earliest = announcements.earliest();
  if (earliest === undefined) return null;
  const { runningTime, grace } = announcements.clock();
  const waited = Math.max(runningTime - earliest, 0);
  const left = Math.max(grace - waited, 0);
  return { messages: announcements.count(), firstAt: new Date(now + left).toISOString() };
}
