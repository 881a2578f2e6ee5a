// A bag that was given up is never missed again. So it must not be the only bag that tells of a hold, or a later rebuild
// would forget that hold without a word.
import { LostBags } from '../archive/lost-bags.js';
import type { AuditEntry } from '../store/audit-entries.js';
import { isSameBaseName, type HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';

const MESSAGES_PER_PIN_ENTRY = 2000;

/**
 * Logs each hold again, with all of its pins, whose placing or any of whose pins lies in a bag that was given up.
 * Replaying both the first and the repeated entries gives the same holds as replaying only the repeated ones.
 */
export function repeatHoldsOfLostBags(store: Store, now: number): void {
  const lostBags = store.excused.lost();
  if (lostBags.length === 0) return;
  store.commit(() => {
    for (const hold of holdsToRepeat(store, new LostBags(lostBags))) {
      logPlacing(store, hold, { repeated: true });
      logPins(store, hold, store.holds.pinnedTo(hold.name), now);
    }
  });
}

/** Leaves out a hold that has been repeated since its last entry in a lost bag. */
function holdsToRepeat(store: Store, lost: LostBags): Set<HoldRecord> {
  const holds = store.holds.list();
  const toRepeat = new Set<HoldRecord>();
  for (const entry of store.audit.withAction(['hold', 'pin'])) {
    const isInLostBag = entry.sealedIn !== null && lost.explainsGapAt(entry.sealedIn);
    for (const hold of holds.filter((candidate) => mayBeAbout(entry, candidate))) {
      if (isInLostBag) toRepeat.add(hold);
      else if (entry.action === 'hold' && entry.repeated) toRepeat.delete(hold);
    }
  }
  return toRepeat;
}

function mayBeAbout(entry: AuditEntry, { name, placedAt }: HoldRecord): boolean {
  if (entry.action !== 'hold' && entry.action !== 'pin') return false;
  // A pin from before format 4 of mail.db has only the name.
  const time = entry.action === 'hold' ? entry.at : (entry.placedAt ?? placedAt);
  return time === placedAt && isSameBaseName(entry.hold, name);
}

/** Logs a hold with the time and the actor of its first placing, as `newer:` and `older:` count from that time. */
export function logPlacing(store: Store, hold: HoldRecord, marks: { repeated?: true } = {}): void {
  const { name, query, reason, placedAt, placedBy } = hold;
  const reports = store.trustsJournalReports();
  const event = { action: 'hold', hold: name, query, reason, reports, ...marks } as const;
  store.audit.append({ actor: placedBy, via: 'cli' }, event, Date.parse(placedAt));
}

export function logPins(store: Store, hold: HoldRecord, ids: readonly string[], now: number): void {
  for (let start = 0; start < ids.length; start += MESSAGES_PER_PIN_ENTRY) {
    const messages = ids.slice(start, start + MESSAGES_PER_PIN_ENTRY);
    const event = { action: 'pin', hold: hold.name, placedAt: hold.placedAt, messages } as const;
    store.audit.append({ actor: hold.placedBy, via: 'cli' }, event, now);
  }
}
