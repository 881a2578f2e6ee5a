// Takes messages out of mail.db, and keeps note of that until the index has followed.
import type { Prepare } from './statements.js';

export interface Removal {
  number: number;
  key: number;
  seq: number;
}

export interface RemovedMessage {
  id: string;
  mailbox: string;
  bag: number | null;
}

export class Removals {
  constructor(private readonly sql: Prepare) {}

  /** Call inside a transaction. Returns those of them that there were. */
  remove(ids: readonly string[]): RemovedMessage[] {
    const remove = this.sql<RemovedMessage>('DELETE FROM messages WHERE id = ? RETURNING id, mailbox, bag');
    return ids.flatMap((id) => remove.all(id));
  }

  after(number: number, limit: number): Removal[] {
    return this.sql<Removal>('SELECT * FROM removals WHERE number > ? ORDER BY number LIMIT ?').all(
      number,
      limit,
    );
  }

  /** The number of the latest removal, even if it has been forgotten. */
  last(): number {
    return this.sql<number>("SELECT seq FROM sqlite_sequence WHERE name = 'removals'").pluck().get() ?? 0;
  }

  forget(upTo: number): void {
    const [oldest] = this.after(0, 1);
    if (oldest && oldest.number <= upTo) this.sql('DELETE FROM removals WHERE number <= ?').run(upTo);
  }
}
