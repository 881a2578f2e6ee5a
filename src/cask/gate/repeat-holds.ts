// A bag that was given up is never missed again. So it must not be the only bag that tells of a hold, or a later rebuild
// would forget that hold without a word.
import { LostBags } from '../archive/lost-bags.js';
import type { HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';

const MESSAGES_PER_PIN_ENTRY = 2000;

/**
 * Writes the holds in force into the audit log again, with their pins, if a bag that was given up has entries about
 * holds. Replaying both the first and the repeated entries gives the same holds as replaying either.
 */
export function repeatHoldsOfLostBags(store: Store, now: number): void {
  const lost = new LostBags(store.excused.lost());
  const isLost = (sequence: number): boolean => lost.explainsGapAt(sequence);
  if (!store.audit.bagsWithHolds().some(isLost)) return;
  store.commit(() => {
    for (const hold of store.holds.list()) {
      logPlacing(store, hold);
      logPins(store, hold, store.holds.pinnedTo(hold.name), now);
    }
  });
}

/** Logs a hold with the time and the actor of its first placing, as `newer:` and `older:` count from that time. */
export function logPlacing(store: Store, { name, query, reason, placedAt, placedBy }: HoldRecord): void {
  const event = { action: 'hold', hold: name, query, reason, reports: store.trustsJournalReports() } as const;
  store.audit.append({ actor: placedBy, via: 'cli' }, event, Date.parse(placedAt));
}

export function logPins(store: Store, hold: HoldRecord, ids: readonly string[], now: number): void {
  for (let start = 0; start < ids.length; start += MESSAGES_PER_PIN_ENTRY) {
    const messages = ids.slice(start, start + MESSAGES_PER_PIN_ENTRY);
    const event = { action: 'pin', hold: hold.name, placedAt: hold.placedAt, messages } as const;
    store.audit.append({ actor: hold.placedBy, via: 'cli' }, event, now);
  }
}
