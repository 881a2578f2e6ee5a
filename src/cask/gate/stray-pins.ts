// A stray pin belongs to a hold whose placing is nowhere in the log, because its bag is lost. It proves that there was
// a hold, and that the hold covered the message, so it must not be dropped in silence.
import { formatCount } from '../../base/units.js';
import type { AuditEntry, AuditEvent } from '../store/audit-entries.js';
import { isSameBaseName, type HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';

export interface StrayPins {
  /** This is the name of the lost hold. */
  hold: string;
  /** These messages are still stored, and the heir has not pinned them. */
  messages: string[];
  /** The next hold that was placed under that name takes the pins over. It is undefined while there is none. */
  heir: HoldRecord | undefined;
}

/** This is what a `hold` or a `lift` entry tells of a placing. */
interface Placing {
  hold: string;
  placedAt: string | undefined;
  entryNumber: number;
  isLift: boolean;
}

type NumberedEntry = AuditEntry & { number: number };

/** Returns the stray pins that wait for a hold. Those whose heir has been lifted are settled, and are left out. */
export function findStrayPins(store: Store): StrayPins[] {
  const entries = [...store.audit.withAction(['hold', 'lift', 'branch-entry'])];
  const known = entries.flatMap((entry) => placingToldBy(entry) ?? []);
  const found: StrayPins[] = [];
  for (const pin of store.audit.withAction(['pin'])) {
    if (pin.action !== 'pin' || known.some((placing) => isPinOf(pin, placing))) continue;
    const nextPlacing = entries.find((entry) => isLaterPlacingOfName(entry, pin));
    const heir = store.holds
      .list()
      .find(({ name, placedAt }) => placedAt === nextPlacing?.at && isSameBaseName(name, pin.hold));
    if (nextPlacing && !heir) continue;
    const messages = pin.messages.filter((id) => store.get(id) && !store.holds.isPinned(id, heir?.name));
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

function placingToldBy(entry: NumberedEntry): Placing | undefined {
  const event = entry.action === 'branch-entry' ? (entry.entry as AuditEvent) : entry;
  if (event.action !== 'hold' && event.action !== 'lift') return undefined;
  const isLift = event.action === 'lift';
  return {
    hold: event.hold,
    placedAt: isLift ? event.placedAt : entry.at,
    entryNumber: entry.number,
    isLift,
  };
}

function isPinOf(pin: NumberedEntry & { action: 'pin' }, placing: Placing): boolean {
  if (!isSameBaseName(pin.hold, placing.hold)) return false;
  if (pin.placedAt !== undefined) return pin.placedAt === placing.placedAt;
  // A pin from before format 4 of mail.db has no time. Its hold was placed before it, and lifted after it.
  return placing.isLift ? placing.entryNumber > pin.number : placing.entryNumber < pin.number;
}

function isLaterPlacingOfName(entry: NumberedEntry, pin: NumberedEntry & { action: 'pin' }): boolean {
  return entry.action === 'hold' && entry.number > pin.number && isSameBaseName(entry.hold, pin.hold);
}
