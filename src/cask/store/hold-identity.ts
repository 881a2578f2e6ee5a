// Works out which hold an audit entry means. A name is not enough, as a folder that had not read all of its bags may
// have used the name of a hold that it did not know. So each placing makes a hold of its own, under `name (2)` if the
// name is taken, and a pin or a lift says when its hold was placed.
import type { AuditEntry } from './audit-entries.js';

export interface HoldRecord {
  name: string;
  query: string;
  reason: string;
  placedAt: string;
  placedBy: string;
}

export interface PlacedHold extends HoldRecord {
  /** This is the name in the entry that placed the hold. It differs from `name` if that name was taken. */
  placedAs: string;
}

export const isSameName = (one: string, other: string): boolean => one.toLowerCase() === other.toLowerCase();
const withoutNumber = (name: string): string => name.replace(/( \(\d+\))+$/, '');

/** Returns whether two names are the same but for letter case and a number such as ` (2)`. */
export const isSameBaseName = (one: string, other: string): boolean =>
  isSameName(withoutNumber(one), withoutNumber(other));

type Placing = Pick<HoldRecord, 'name' | 'query' | 'placedAt'>;

export const isSamePlacing = (one: Placing, other: Placing): boolean =>
  one.placedAt === other.placedAt && one.query === other.query && isSameBaseName(one.name, other.name);

export interface LoggedLift {
  id: string;
  hold: string;
  placedAt?: string | null;
}

export const isLiftOf = (lift: LoggedLift, hold: Pick<HoldRecord, 'name' | 'placedAt'>): boolean =>
  lift.placedAt === hold.placedAt && isSameBaseName(lift.hold, hold.name);

/** Returns the wanted name if no hold has it, and otherwise the first free one of `name (2)`, `name (3)` and so on. */
export function freeHoldName(holds: readonly HoldRecord[], wanted: string): string {
  let name = wanted;
  for (let number = 2; holds.some((hold) => isSameName(hold.name, name)); number++)
    name = `${wanted} (${number})`;
  return name;
}

/** Returns the hold that an entry adds, or undefined if that very placing is in force already. */
export function holdPlacedBy(
  holds: readonly HoldRecord[],
  { hold: placedAs, query, reason, at, actor }: AuditEntry & { action: 'hold' },
): PlacedHold | undefined {
  const isRepeated = holds.some((hold) => isSamePlacing(hold, { name: placedAs, query, placedAt: at }));
  if (isRepeated) return undefined;
  return { name: freeHoldName(holds, placedAs), query, reason, placedAt: at, placedBy: actor, placedAs };
}

/** Returns the hold that a `pin` or a `lift` is about, if it is in force. `holds` are in the order of their placing. */
export function holdMeantBy(
  holds: readonly PlacedHold[],
  { action, hold: name, placedAt }: AuditEntry & { action: 'pin' | 'lift' },
): PlacedHold | undefined {
  const latestOfName = holds.findLast((hold) => isSameName(hold.placedAs, name));
  // An entry from before format 4 of mail.db has only the name. Its writer knew the latest hold of that name.
  if (placedAt === undefined) return latestOfName;
  const placedThen = holds.filter((hold) => hold.placedAt === placedAt && isSameBaseName(hold.name, name));
  const meant = placedThen.find((hold) => hold.name === name) ?? placedThen[0];
  if (meant) return meant;
  // In doubt, mail is pinned and no hold is lifted.
  return action === 'pin' ? latestOfName : undefined;
}

/**
 * Returns whether an entry repeats a hold that one of these lifts has ended. A copy of the folder may have repeated
 * the hold before it knew of the lift. A lift that it did know of had been overruled, and does not count.
 */
export function repeatsLiftedHold(
  { repeated, knownLifts = [], hold: name, at: placedAt }: AuditEntry & { action: 'hold' },
  lifts: () => readonly LoggedLift[],
): boolean {
  if (!repeated) return false;
  return lifts().some((lift) => isLiftOf(lift, { name, placedAt }) && !knownLifts.includes(lift.id));
}
