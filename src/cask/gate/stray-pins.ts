// A stray pin was logged while the log shows no placing of its hold, because the bag with that placing is lost. It proves
// that a hold covered the message. So it shuts the gate until a hold has taken it over, or a lift has ended it.
import { formatCount } from '../../base/units.js';
import type { AuditEntry } from '../store/audit-entries.js';
import { isSameBaseName, isSameName, type HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';
import type { Obstacle } from './obstacles.js';

export interface StrayPins {
  /** This is the name of the lost hold. */
  hold: string;
  /** These messages are still stored, and the heir has not pinned them. */
  messages: string[];
  /** This is the pin's own hold if that is in force again, and otherwise the hold that now has its name. */
  heir: HoldRecord | undefined;
}

/** This is a `hold` or a `lift` entry. `number` is its place in the log. */
interface HoldChange {
  action: 'hold' | 'lift';
  hold: string;
  placedAt: string | undefined;
  number: number;
}

export type Pin = AuditEntry & { action: 'pin'; number: number };

/**
 * Returns the pins whose hold was not in force when the log reached them. It reads every pin. Its result stays true
 * while the store is open, because only a rebuild can add such a pin.
 */
export function findUnplacedPins(store: Store): Pin[] {
  const changes = readHoldChanges(store);
  const unplaced: Pin[] = [];
  for (const entry of store.audit.withAction(['pin'])) {
    if (entry.action === 'pin' && !followsItsPlacing(entry, changes)) unplaced.push(entry);
  }
  return unplaced;
}

export function findStrayPins(store: Store, unplaced: readonly Pin[] = findUnplacedPins(store)): StrayPins[] {
  if (unplaced.length === 0) return [];
  const changes = readHoldChanges(store);
  const holds = store.holds.list();
  return unplaced.flatMap((pin) => {
    const ownHold = holds.find(({ name, placedAt }) => isSamePlacingAs(pin, name, placedAt));
    const heir = ownHold ?? store.holds.find(pin.hold);
    if (!ownHold && isEndedByLift(pin, changes, heir)) return [];
    const isStray = (id: string): boolean =>
      store.get(id) !== undefined && !(heir && store.holds.isPinned(id, heir.name));
    const messages = withoutHandedOver(store, pin, pin.messages.filter(isStray), changes);
    return messages.length > 0 ? [{ hold: pin.hold, messages, heir }] : [];
  });
}

/** Returns an obstacle for each hold that has stray pins. */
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

/** What another branch of the chain has placed or lifted is only quoted in the log, and does not count here. */
function readHoldChanges(store: Store): HoldChange[] {
  return store.audit.placingsAndLifts().map((entry) => {
    const placedAt = entry.action === 'hold' ? entry.at : entry.placedAt;
    return { action: entry.action, hold: entry.hold, placedAt, number: entry.number };
  });
}

function isSamePlacingAs(pin: Pin, name: string, placedAt: string | undefined): boolean {
  if (placedAt !== pin.placedAt) return false;
  return placedAt === undefined ? isSameName(name, pin.hold) : isSameBaseName(name, pin.hold);
}

function followsItsPlacing(pin: Pin, changes: readonly HoldChange[]): boolean {
  // An entry from before format 4 of mail.db has no time, and means the hold that had its name just then.
  const isOfItsHold = ({ hold, placedAt }: HoldChange): boolean =>
    pin.placedAt === undefined || placedAt === undefined
      ? isSameName(hold, pin.hold)
      : isSamePlacingAs(pin, hold, placedAt);
  return changes.findLast((change) => change.number < pin.number && isOfItsHold(change))?.action === 'hold';
}

/** A pin ends with a later lift of its own hold. While no hold has its name, it also ends with that of a successor. */
function isEndedByLift(pin: Pin, changes: readonly HoldChange[], heir: HoldRecord | undefined): boolean {
  const isOwnLift = ({ action, number, hold, placedAt }: HoldChange): boolean =>
    action === 'lift' && number > pin.number && isSamePlacingAs(pin, hold, placedAt);
  return changes.some(isOwnLift) || (!heir && liftsOfSuccessors(pin, changes).length > 0);
}

/**
 * Returns the lifts of the holds that were placed under the pin's name after the pin. An older hold is no successor,
 * because it is in force again only if its first lift is lost too.
 */
function liftsOfSuccessors(pin: Pin, changes: readonly HoldChange[]): HoldChange[] {
  const ofName = changes.filter(({ hold }) => isSameName(hold, pin.hold));
  const earlier = new Set(ofName.filter(({ number }) => number < pin.number).map(({ placedAt }) => placedAt));
  return ofName.filter(
    ({ action, number, placedAt }) => action === 'lift' && number > pin.number && !earlier.has(placedAt),
  );
}

/** Leaves out the messages that a successor took over before it was lifted, so that its name can be used again. */
function withoutHandedOver(store: Store, pin: Pin, ids: string[], changes: readonly HoldChange[]): string[] {
  const lifts = liftsOfSuccessors(pin, changes);
  if (ids.length === 0 || lifts.length === 0) return ids;
  const left = new Set(ids);
  for (const later of store.audit.withAction(['pin'], pin.number)) {
    if (later.action !== 'pin') continue;
    const isLifted = lifts.some(({ hold, placedAt }) => isSamePlacingAs(later, hold, placedAt));
    if (isLifted) for (const id of later.messages) left.delete(id);
  }
  return [...left];
}
