// A stray pin belongs to a hold whose placing is nowhere in the log, because its bag is lost. It proves that there was
// a hold, and that the hold covered the message, so it must not be dropped in silence. The hold that now has the same
// name takes it over. Without such a hold the pin waits, until a hold of that name is placed or has been lifted.
import { formatCount } from '../../base/units.js';
import type { AuditEntry, AuditEvent } from '../store/audit-entries.js';
import { isSameBaseName, isSameName, type HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';

export interface StrayPins {
  /** This is the name of the lost hold. */
  hold: string;
  /** These messages are still stored, and the heir has not pinned them. */
  messages: string[];
  /** This is the hold in force under that name, if there is one. */
  heir: HoldRecord | undefined;
}

/** This is a `hold` or a `lift` entry, of this branch or of another. `number` is its place in the log. */
interface HoldChange {
  action: 'hold' | 'lift';
  hold: string;
  placedAt: string | undefined;
  number: number;
}

type NumberedEntry = AuditEntry & { number: number };
type Pin = NumberedEntry & { action: 'pin' };

export function findStrayPins(store: Store): StrayPins[] {
  const changes = [...store.audit.withAction(['hold', 'lift', 'branch-entry'])].flatMap(toHoldChange);
  const found: StrayPins[] = [];
  for (const pin of store.audit.withAction(['pin'])) {
    if (pin.action !== 'pin' || hasKnownPlacing(pin, changes)) continue;
    const heir = store.holds.find(pin.hold);
    if (!heir && isLiftedLater(pin, changes)) continue;
    const messages = pin.messages.filter(
      (id) => store.get(id) && !(heir && store.holds.isPinned(id, heir.name)),
    );
    if (messages.length > 0) found.push({ hold: pin.hold, messages, heir });
  }
  return found;
}

/** Returns the cause and the cure for each lost hold whose pins no hold takes over. */
export function describeUnclaimedPins(store: Store): string[] {
  const unclaimed = findStrayPins(store).filter(({ heir }) => !heir);
  return [...new Set(unclaimed.map(({ hold }) => hold))].map((name) => {
    const ids = new Set(unclaimed.filter(({ hold }) => hold === name).flatMap(({ messages }) => messages));
    return (
      `The audit log pins ${formatCount(ids.size, 'message')} to the hold "${name}", whose placing is lost. ` +
      'Place a hold of that name, which takes the pins over. If it is no longer needed, lift it afterwards.'
    );
  });
}

function toHoldChange(entry: NumberedEntry): HoldChange[] {
  const event = entry.action === 'branch-entry' ? (entry.entry as AuditEvent) : entry;
  if (event.action !== 'hold' && event.action !== 'lift') return [];
  const placedAt = event.action === 'hold' ? entry.at : event.placedAt;
  return [{ action: event.action, hold: event.hold, placedAt, number: entry.number }];
}

function hasKnownPlacing(pin: Pin, changes: readonly HoldChange[]): boolean {
  if (pin.placedAt !== undefined)
    return changes.some(({ hold, placedAt }) => placedAt === pin.placedAt && isSameBaseName(hold, pin.hold));
  // A pin from before format 4 of mail.db has no time, and means the hold that had its name just then.
  const latest = changes.findLast(({ hold, number }) => number < pin.number && isSameName(hold, pin.hold));
  return latest?.action === 'hold';
}

function isLiftedLater(pin: Pin, changes: readonly HoldChange[]): boolean {
  return changes.some(
    ({ action, hold, number }) => action === 'lift' && number > pin.number && isSameName(hold, pin.hold),
  );
}
