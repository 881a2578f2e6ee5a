// Which hold an audit entry means. A name is not enough: a folder that had not read all of its bags may have used the
// name of a hold that it did not know. So a hold never replaces another, and an entry also says when its hold was placed.
import type { AuditEntry } from './audit-entries.js';

export interface HoldRecord {
  name: string;
  query: string;
  reason: string;
  placedAt: string;
  placedBy: string;
}

const isSameName = (one: string, other: string): boolean => one.toLowerCase() === other.toLowerCase();
const withoutNumber = (name: string): string => name.replace(/( \(\d+\))+$/, '');

/** Returns the name for a new hold: its own, `name (2)` if that is taken, or that of the same hold if it is in force. */
export function nameFor(holds: readonly HoldRecord[], wanted: string, query: string): string {
  for (let number = 1; ; number++) {
    const name = number === 1 ? wanted : `${wanted} (${number})`;
    const existing = holds.find((hold) => isSameName(hold.name, name));
    if (!existing) return name;
    if (existing.query === query) return existing.name;
  }
}

/** Returns the hold that an entry adds, or undefined if it is in force already. */
export function holdPlacedBy(
  holds: readonly HoldRecord[],
  entry: AuditEntry & { action: 'hold' },
): HoldRecord | undefined {
  const name = nameFor(holds, entry.hold, entry.query);
  if (holds.some((hold) => hold.name === name)) return undefined;
  return { name, query: entry.query, reason: entry.reason, placedAt: entry.at, placedBy: entry.actor };
}

/** Returns the hold that a `pin` or a `lift` is about, if it is in force. */
export function holdMeantBy(
  holds: readonly HoldRecord[],
  { action, hold: name, placedAt }: AuditEntry & { action: 'pin' | 'lift' },
): HoldRecord | undefined {
  const named = holds.find((hold) => hold.name === name);
  // Entries from before format 4 of mail.db have only the name.
  if (placedAt === undefined || named?.placedAt === placedAt) return named;
  const renamed = holds.find(
    (hold) => hold.placedAt === placedAt && withoutNumber(hold.name) === withoutNumber(name),
  );
  // In doubt, mail is pinned and no hold is lifted.
  return renamed ?? (action === 'pin' ? named : undefined);
}
