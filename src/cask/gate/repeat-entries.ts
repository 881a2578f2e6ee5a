// A bag that was given up is never missed again. So nothing that matters may be told by that bag alone, or a later
// rebuild would forget it without a word. The rule is to read the log as that rebuild would, without the lost bags, and
// to log again whatever is then missing.
import { LostBags } from '../archive/lost-bags.js';
import { MAILCASK, type AuditEntry, type AuditEvent } from '../store/audit-entries.js';
import { HOLD_ACTIONS, HoldHistory } from '../store/hold-history.js';
import { isLiftOf, isSamePlacing, type HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';
import { languageOf } from './hold-query.js';
import { findStrayPins } from './stray-pins.js';

const MESSAGES_PER_PIN_ENTRY = 2000;

/** Logs again the holds, pins and notices of expiry that only the given-up bags tell of. */
export function repeatEntriesOfLostBags(store: Store, now: number): void {
  const lostBags = store.excused.lost();
  if (lostBags.length === 0) return;
  const lost = new LostBags(lostBags);
  store.commit(() => {
    for (const { heir, messages } of findStrayPins(store)) if (heir) logPins(store, heir, messages, now);
    repeatHolds(store, lost, now);
    repeatExpiryNotices(store, lost, now);
  });
}

function repeatHolds(store: Store, lost: LostBags, now: number): void {
  const history = new HoldHistory();
  for (const entry of survivingEntries(store, HOLD_ACTIONS, lost)) history.follow(entry);
  const surviving = history.inForce();
  for (const hold of store.holds.list()) {
    const survivor = surviving.find((candidate) => isSamePlacing(candidate.hold, hold));
    const survivingPins = new Set(survivor?.pinned);
    const missingPins = store.holds.pinnedTo(hold.name).filter((id) => !survivingPins.has(id));
    if (survivor && missingPins.length === 0) continue;
    logPlacing(store, hold, { repeated: true, knownLifts: idsOfLifts(store, hold) });
    logPins(store, hold, missingPins, now);
  }
}

/** Without its notice, the missing payload of an expired bag would pass for a theft. */
function repeatExpiryNotices(store: Store, lost: LostBags, now: number): void {
  const surviving = expiredBagsIn(survivingEntries(store, ['expire-bag'], lost));
  for (const bag of expiredBagsIn(store.audit.withAction(['expire-bag'])))
    if (!surviving.has(bag)) store.audit.append(MAILCASK, { action: 'expire-bag', bag }, now);
}

function expiredBagsIn(entries: Iterable<AuditEntry>): Set<number> {
  const bags = new Set<number>();
  for (const entry of entries) if (entry.action === 'expire-bag') bags.add(entry.bag);
  return bags;
}

function* survivingEntries(
  store: Store,
  actions: readonly AuditEvent['action'][],
  lost: LostBags,
): Generator<AuditEntry> {
  for (const entry of store.audit.withAction(actions))
    if (entry.sealedIn === null || !lost.explainsGapAt(entry.sealedIn)) yield entry;
}

/** A hold is in force despite a lift if the merge of a fork has placed it again. */
function idsOfLifts(store: Store, hold: HoldRecord): string[] {
  return [...store.audit.withAction(['lift'])]
    .filter((entry) => entry.action === 'lift' && isLiftOf(entry, hold))
    .map(({ id }) => id);
}

/** Logs a hold with the time and the actor of its first placing, as `newer:` and `older:` count from that time. */
export function logPlacing(
  store: Store,
  hold: HoldRecord,
  marks: { repeated?: true; knownLifts?: string[] } = {},
): void {
  const { name, query, reason, placedAt, placedBy } = hold;
  const reports = store.trustsJournalReports();
  const language = languageOf(store, hold);
  const event = { action: 'hold', hold: name, query, reason, reports, language, ...marks } as const;
  store.audit.append({ actor: placedBy, via: 'cli' }, event, Date.parse(placedAt));
}

export function logPins(store: Store, hold: HoldRecord, ids: readonly string[], now: number): void {
  for (let start = 0; start < ids.length; start += MESSAGES_PER_PIN_ENTRY) {
    const messages = ids.slice(start, start + MESSAGES_PER_PIN_ENTRY);
    const event = { action: 'pin', hold: hold.name, placedAt: hold.placedAt, messages } as const;
    store.audit.append({ actor: hold.placedBy, via: 'cli' }, event, now);
  }
}
