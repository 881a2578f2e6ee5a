// These tables have the holds in force, and the messages pinned to each. Only entries of the audit log place, pin and
// lift, so replaying the log brings the holds back.
import type { AuditEntry } from './audit-entries.js';
import {
  holdMeantBy,
  holdPlacedBy,
  repeatsLiftedHold,
  type HoldRecord,
  type LoggedLift,
  type PlacedHold,
} from './hold-identity.js';
import { NO_LIMIT, type Prepare } from './statements.js';

const COLUMNS = 'name, query, reason, placed_at AS placedAt, placed_by AS placedBy';

export class HoldTable {
  constructor(private readonly sql: Prepare) {}

  list(): HoldRecord[] {
    return this.sql<HoldRecord>(`SELECT ${COLUMNS} FROM holds ORDER BY placed_at, name`).all();
  }

  /** Returns the hold with this name, in any letter case. */
  find(name: string): HoldRecord | undefined {
    return this.list().find((hold) => hold.name.toLowerCase() === name.trim().toLowerCase());
  }

  hasAny(): boolean {
    return this.sql('SELECT 1 FROM holds').get() !== undefined;
  }

  /** Returns whether this very hold is still in force, and not another one under its name. */
  isInForce({ name, query, placedAt }: HoldRecord): boolean {
    const found = this.sql('SELECT 1 FROM holds WHERE name = ? AND query = ? AND placed_at = ?');
    return found.get(name, query, placedAt) !== undefined;
  }

  /** Returns whether the message is pinned to the named hold, or to any hold if none is named. */
  isPinned(id: string, hold?: string): boolean {
    const found = this.sql('SELECT 1 FROM pins WHERE id = ? AND hold = coalesce(?, hold)');
    return found.get(id, hold ?? null) !== undefined;
  }

  hasPinnedMailIn(bag: number): boolean {
    return this.sql('SELECT 1 FROM messages CROSS JOIN pins USING (id) WHERE bag = ?').get(bag) !== undefined;
  }

  /** Returns the ids that are pinned to a hold, oldest first. */
  pinnedTo(hold: string, limit = NO_LIMIT): string[] {
    return this.sql<string>('SELECT id FROM pins WHERE hold = ? ORDER BY id LIMIT ?')
      .pluck()
      .all(hold, limit);
  }

  /** Returns the seq up to which the hold's matches in this index have been pinned. */
  pinnedUpTo(hold: string, indexId: string): number {
    const found = this.sql<number>('SELECT pinned_seq FROM holds WHERE name = ? AND pinned_index = ?');
    return found.pluck().get(hold, indexId) ?? 0;
  }

  setPinnedUpTo(hold: string, indexId: string, seq: number): void {
    this.sql('UPDATE holds SET pinned_seq = ?, pinned_index = ? WHERE name = ?').run(seq, indexId, hold);
  }

  follow(entry: AuditEntry): void {
    if (entry.action === 'hold') {
      if (repeatsLiftedHold(entry, () => this.#loggedLifts())) return;
      const placed = holdPlacedBy(this.list(), entry);
      if (placed) this.#place(placed, entry.reports);
    } else if (entry.action === 'pin' || entry.action === 'lift') {
      const hold = holdMeantBy(this.#inOrderOfPlacing(), entry);
      if (!hold) return;
      if (entry.action === 'pin') this.#pin(hold.name, entry.messages);
      else this.#lift(hold.name);
    }
  }

  /** Returns the holds that got a numbered name, because another hold had theirs. */
  renamed(): PlacedHold[] {
    return this.#inOrderOfPlacing().filter(({ name, placedAs }) => name !== placedAs);
  }

  #loggedLifts(): LoggedLift[] {
    return this.sql<LoggedLift>(
      "SELECT id, line ->> 'hold' AS hold, line ->> 'placedAt' AS placedAt FROM audit WHERE action = 'lift'",
    ).all();
  }

  #inOrderOfPlacing(): PlacedHold[] {
    return this.sql<PlacedHold>(`SELECT ${COLUMNS}, placed_as AS placedAs FROM holds ORDER BY rowid`).all();
  }

  #place(hold: PlacedHold, believesReports: boolean | undefined): void {
    this.sql(
      `INSERT INTO holds (name, query, reason, placed_at, placed_by, placed_as)
       VALUES (@name, @query, @reason, @placedAt, @placedBy, @placedAs)`,
    ).run(hold);
    if (believesReports === undefined) return;
    const setting = believesReports ? 'yes' : 'no';
    this.sql("INSERT OR REPLACE INTO facts VALUES ('journalReports', ?)").run(setting);
  }

  #pin(name: string, messages: readonly string[]): void {
    const ids = JSON.stringify(messages);
    this.sql('INSERT OR IGNORE INTO pins SELECT value, ? FROM json_each(?)').run(name, ids);
    // The bags of these messages may need a legal hold in the bucket now.
    this.sql(
      `UPDATE bags SET lock_basis = NULL WHERE lock_basis IS NOT NULL
         AND sequence IN (SELECT bag FROM messages WHERE id IN (SELECT value FROM json_each(?)))`,
    ).run(ids);
  }

  #lift(name: string): void {
    this.sql('DELETE FROM holds WHERE name = ?').run(name);
    this.sql('DELETE FROM pins WHERE hold = ?').run(name);
  }
}
