// A stray pin was logged while the log shows no placing of its hold, because the bag with that placing is lost. It proves
// that a hold covered the message. So it shuts the gate until a hold has taken it over, or a lift has ended it.
import { formatCount } from '../../base/units.js';
import type { AuditEntry, AuditEvent } from '../store/audit-entries.js';
import { isSameBaseName, isSameName, type HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';
import type { Evidence, Obstacle } from './obstacles.js';

export interface StrayPins {
  /** This is the name of the lost hold. */
  hold: string;
  /** These messages are still stored, and the heir has not pinned them. */
  messages: string[];
  /** This is the pin's own hold if that is in force again, and otherwise the hold that now has its name. */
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
  const holds = store.holds.list();
  const found: StrayPins[] = [];
  for (const pin of store.audit.withAction(['pin'])) {
    if (pin.action !== 'pin' || followsItsPlacing(pin, changes)) continue;
    const ownHold = holds.find(({ name, placedAt }) => isOwnHold(pin, name, placedAt));
    if (!ownHold && isEndedByOwnLift(pin, changes)) continue;
    const heir = ownHold ?? store.holds.find(pin.hold);
    if (!heir && isEndedByLaterHold(pin, changes)) continue;
    const messages = pin.messages.filter(
      (id) => store.get(id) && !(heir && store.holds.isPinned(id, heir.name)),
    );
    if (messages.length > 0) found.push({ hold: pin.hold, messages, heir });
  }
  return found;
}

/** Returns an obstacle for each hold that has stray pins. Until a bag is given up, that bag is the obstacle instead. */
export function checkStrayPins(store: Store): Evidence {
  const strays = store.excused.lost().length > 0 ? findStrayPins(store) : [];
  return { obstacles: toObstacles(strays), mayHideHolds: true };
}

export function toObstacles(strays: readonly StrayPins[]): Obstacle[] {
  const names = new Set(strays.map(({ hold }) => hold));
  return Array.from(names, (name) => {
    const ofHold = strays.filter(({ hold }) => hold === name);
    const ids = new Set(ofHold.flatMap(({ messages }) => messages));
    const cause = `The audit log pins ${formatCount(ids.size, 'message')} to the hold "${name}", whose placing is lost.`;
    const cure = ofHold.every(({ heir }) => heir)
      ? 'Run "mailcask promote", and the hold of that name takes the pins over.'
      : 'Place a hold of that name and run "mailcask promote". If the hold is no longer needed, lift it afterwards.';
    return { code: 'STRAY_PINS', cause, cure, bag: null };
  });
}

function toHoldChange(entry: NumberedEntry): HoldChange[] {
  const event = entry.action === 'branch-entry' ? (entry.entry as AuditEvent) : entry;
  if (event.action !== 'hold' && event.action !== 'lift') return [];
  const placedAt = event.action === 'hold' ? entry.at : event.placedAt;
  return [{ action: event.action, hold: event.hold, placedAt, number: entry.number }];
}

function isOwnHold(pin: Pin, name: string, placedAt: string | undefined): boolean {
  // An entry from before format 4 of mail.db has no time, and means the hold that had its name just then.
  if (pin.placedAt === undefined || placedAt === undefined) return isSameName(name, pin.hold);
  return placedAt === pin.placedAt && isSameBaseName(name, pin.hold);
}

function ownChanges(pin: Pin, changes: readonly HoldChange[]): HoldChange[] {
  return changes.filter(({ hold, placedAt }) => isOwnHold(pin, hold, placedAt));
}

/** Returns whether the pin's hold was in force when the log reached the pin, so that the pin took effect. */
function followsItsPlacing(pin: Pin, changes: readonly HoldChange[]): boolean {
  return ownChanges(pin, changes).findLast(({ number }) => number < pin.number)?.action === 'hold';
}

function isEndedByOwnLift(pin: Pin, changes: readonly HoldChange[]): boolean {
  return ownChanges(pin, changes).some(({ action, number }) => action === 'lift' && number > pin.number);
}

/**
 * Returns whether a hold of the pin's name was placed after the pin, and lifted. The lift of an older hold does not
 * count, because that hold is only in force again as its first lift is lost too.
 */
function isEndedByLaterHold(pin: Pin, changes: readonly HoldChange[]): boolean {
  const ofName = changes.filter(({ hold }) => isSameName(hold, pin.hold));
  const earlier = new Set(ofName.filter(({ number }) => number < pin.number).map(({ placedAt }) => placedAt));
  return ofName.some(
    ({ action, number, placedAt }) => action === 'lift' && number > pin.number && !earlier.has(placedAt),
  );
}
