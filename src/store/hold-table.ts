// The holds in force. Only entries of the audit log change them, so replaying the log brings them back.
import type { AuditEntry } from './audit-log.js';
import type { Prepare } from './statements.js';

export interface HoldRecord {
  name: string;
  query: string;
  reason: string;
  placedAt: string;
  placedBy: string;
}

export function toHold({ hold, query, reason, at, actor }: AuditEntry & { action: 'hold' }): HoldRecord {
  return { name: hold, query, reason, placedAt: at, placedBy: actor };
}

export class HoldTable {
  constructor(private readonly sql: Prepare) {}

  list(): HoldRecord[] {
    return this.sql<HoldRecord>(
      'SELECT name, query, reason, placed_at AS placedAt, placed_by AS placedBy FROM holds ORDER BY placed_at, name',
    ).all();
  }

  /** Whether a hold, or this one, keeps the message whatever its query finds now. */
  pins(id: string, hold?: string): boolean {
    return (
      this.sql('SELECT 1 FROM pins WHERE id = ? AND hold = coalesce(?, hold)').get(id, hold ?? null) !==
      undefined
    );
  }

  pinCount(): number {
    return this.sql<number>('SELECT count(*) FROM pins').pluck().get() ?? 0;
  }

  follow(entry: AuditEntry): void {
    if (entry.action === 'hold') {
      this.sql('INSERT OR REPLACE INTO holds VALUES (@name, @query, @reason, @placedAt, @placedBy)').run(
        toHold(entry),
      );
      if (entry.reports !== undefined)
        this.sql("INSERT OR REPLACE INTO facts VALUES ('journalReports', ?)").run(
          entry.reports ? 'yes' : 'no',
        );
    } else if (entry.action === 'pin') {
      for (const id of entry.messages)
        this.sql('INSERT OR IGNORE INTO pins SELECT ?, name FROM holds WHERE name = ?').run(id, entry.hold);
    } else if (entry.action === 'lift') {
      this.sql('DELETE FROM holds WHERE name = ?').run(entry.hold);
      this.sql('DELETE FROM pins WHERE hold = ?').run(entry.hold);
    }
  }
}
