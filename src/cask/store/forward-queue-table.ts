// This table has the mail that waits to be forwarded, with a row for each message and recipient.
import type { Prepare } from './statements.js';

const RECIPIENTS_AT_ONCE = 100;

export interface DueMessage {
  id: string;
  to: string[];
  attempts: number;
  queuedAt: number;
}

export class ForwardQueueTable {
  constructor(private readonly sql: Prepare) {}

  /**
   * Queues a message for a recipient. Two rules that name one recipient send one copy, as long as the first is
   * waiting.
   */
  add(id: string, address: string, time: number): void {
    this.sql('INSERT OR IGNORE INTO outbox VALUES (?, ?, ?, ?, 0, NULL)').run(id, address, time, time);
  }

  /** Returns the messages that are due at this time, the longest overdue first. */
  due(time: number, limit: number): DueMessage[] {
    const ids = this.sql<string>('SELECT id FROM outbox WHERE due_at <= ? ORDER BY due_at, id LIMIT ?')
      .pluck()
      .all(time, limit);
    return [...new Set(ids)].map((id) => {
      const rows = this.sql<Omit<DueMessage, 'to'> & { address: string }>(
        `SELECT id, address, attempts, queued_at AS queuedAt FROM outbox WHERE id = ? AND due_at <= ? LIMIT ${RECIPIENTS_AT_ONCE}`,
      ).all(id, time);
      const to = rows.map(({ address }) => address);
      return { id, attempts: 0, queuedAt: time, ...rows[0], to };
    });
  }

  postpone(id: string, address: string, dueAt: number, error: string): void {
    this.sql(
      'UPDATE outbox SET due_at = ?, error = ?, attempts = attempts + 1 WHERE id = ? AND address = ?',
    ).run(dueAt, error, id, address);
  }

  remove(id: string, address: string): void {
    this.sql('DELETE FROM outbox WHERE id = ? AND address = ?').run(id, address);
  }

  status(): { pending: number; error: string | null } {
    return this.sql('SELECT count(*) AS pending, max(error) AS error FROM outbox').get() as {
      pending: number;
      error: string | null;
    };
  }

  /** Copies the queue into the mail.db that a rebuild is making. */
  copyTo(other: ForwardQueueTable): void {
    for (const row of this.sql<unknown[]>('SELECT * FROM outbox').raw().all())
      other.sql('INSERT OR IGNORE INTO outbox VALUES (?, ?, ?, ?, ?, ?)').run(...row);
  }
}
