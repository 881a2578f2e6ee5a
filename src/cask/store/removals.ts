// Takes messages out of mail.db, and keeps note of that until the index has followed.
import type { Database } from 'better-sqlite3';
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

/** A mark is a place in the history of removals. Copies of a store that removed different mail differ in its digest. */
export interface RemovalMark {
  number: number;
  digest: number;
}

/** This is the largest prime below 2³², so that no product in `extendDigest` leaves the exact integers. */
const MODULUS = 4_294_967_291;
const MULTIPLIER = 1_000_003;

/** Returns the digest of a history after one more removal. */
export function extendDigest(digest: number, { key, seq }: Removal): number {
  const withKey = (digest * MULTIPLIER + (key % MODULUS)) % MODULUS;
  return (withKey * MULTIPLIER + seq) % MODULUS;
}

export class Removals {
  /** This becomes true once mail has been removed through this connection. */
  hasRemoved = false;

  constructor(
    private readonly db: Database,
    private readonly sql: Prepare,
  ) {}

  /** Deletes these messages, and returns those that existed. Only the gate calls it, inside a transaction. */
  deleteMessages(ids: readonly string[]): RemovedMessage[] {
    const remove = this.sql<RemovedMessage>('DELETE FROM messages WHERE id = ? RETURNING id, mailbox, bag');
    const removed = ids.flatMap((id) => remove.all(id));
    if (removed.length > 0) this.hasRemoved = true;
    return removed;
  }

  after(number: number, limit: number): Removal[] {
    return this.sql<Removal>('SELECT * FROM removals WHERE number > ? ORDER BY number LIMIT ?').all(
      number,
      limit,
    );
  }

  /** Returns the number of the latest removal, even if it has been forgotten. */
  last(): number {
    return this.sql<number>("SELECT seq FROM sqlite_sequence WHERE name = 'removals'").pluck().get() ?? 0;
  }

  /**
   * Returns the digest of all removals up to this one, or undefined if that removal has not happened yet, or if the
   * notes of later ones have been dropped.
   */
  digestUpTo(number: number): number | undefined {
    return this.#inTransaction('DEFERRED', () => {
      const forgotten = this.#forgotten();
      if (number < forgotten.number || number > this.last()) return undefined;
      const noted = this.sql<Removal>('SELECT * FROM removals WHERE number <= ? ORDER BY number');
      let { digest } = forgotten;
      for (const removal of noted.iterate(number)) digest = extendDigest(digest, removal);
      return digest;
    });
  }

  /** Returns the place after the latest removal. */
  end(): RemovalMark {
    return this.#inTransaction('DEFERRED', () => {
      const number = this.last();
      return { number, digest: this.digestUpTo(number) ?? 0 };
    });
  }

  /** Drops the notes up to a place that the index has reached, and keeps only their digest. */
  forget({ number, digest }: RemovalMark): void {
    if (!this.#hasNotesUpTo(number)) return;
    this.#inTransaction('IMMEDIATE', () => {
      // Another process may have been first.
      if (!this.#hasNotesUpTo(number)) return;
      this.sql('DELETE FROM removals WHERE number <= ?').run(number);
      this.sql("INSERT OR REPLACE INTO facts VALUES ('forgottenRemovals', ?)").run(
        JSON.stringify({ number, digest }),
      );
    });
  }

  #hasNotesUpTo(number: number): boolean {
    const [oldest] = this.after(0, 1);
    return oldest !== undefined && oldest.number <= number;
  }

  /** Returns the place up to which the notes have been dropped. */
  #forgotten(): RemovalMark {
    const mark = this.sql<string>("SELECT value FROM facts WHERE name = 'forgottenRemovals'").pluck().get();
    return mark === undefined ? { number: 0, digest: 0 } : (JSON.parse(mark) as RemovalMark);
  }

  #inTransaction<Result>(mode: 'DEFERRED' | 'IMMEDIATE', work: () => Result): Result {
    const transaction = this.db.transaction(work);
    return mode === 'IMMEDIATE' ? transaction.immediate() : transaction.deferred();
  }
}
