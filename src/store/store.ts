// mail.db: the bytes and envelope of every message, and what users set. When a write returns, it is on disk.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { MailcaskError } from '../base/errors.js';
import { sha256 } from '../base/sha256.js';
import { MB } from '../base/units.js';
import type { Envelope } from '../message/types.js';
import { BagLedger } from './bag-ledger.js';
import { newId, nextKey } from './ids.js';
import { checkFormat, migrate } from './migrations.js';
import { RawReader } from './raw-reader.js';
import { MESSAGE_COLUMNS, toStored, type MessageRow, type StoredMessage } from './rows.js';
import { statementCache, type Prepare } from './statements.js';
import { enableWal } from './wal.js';

const PIECE_SIZE = MB;
const PAGES_RELEASED_AT_ONCE = 2000;

export interface NewMessage {
  raw: Buffer;
  envelope: Envelope;
  mailbox: string;
  /** Milliseconds since 1970. */
  receivedAt: number;
  read?: boolean;
  tags?: readonly string[];
}

export interface MessageChanges {
  read?: boolean | undefined;
  tags?: readonly string[] | undefined;
  mailbox?: string | undefined;
}

export interface Totals {
  messages: number;
  bytes: number;
  unrolled: number;
  unrolledBytes: number;
  lastSeq: number;
  /** How far any key lies beyond the first key of its time of receipt. */
  keyDrift: number;
}

export interface Removal {
  number: number;
  key: number;
  seq: number;
}

type Fact = 'storeId' | 'journal' | 'node' | 'pendingBag' | 'rollFailure' | 'createdAt' | `cursor:${string}`;

const tagList = (tags: readonly string[]): string => JSON.stringify([...new Set(tags)]);

export class Store {
  readonly path: string;
  readonly bags: BagLedger;
  readonly raw: RawReader;
  readonly #db: Database.Database;
  readonly #sql: Prepare;
  readonly #inode: number;

  constructor(
    readonly folder: string,
    { readonly = false } = {},
  ) {
    this.path = join(folder, 'mail.db');
    const db = (this.#db = new Database(this.path, { readonly }));
    try {
      checkFormat(db);
      if (!readonly) {
        enableWal(db);
        db.pragma('synchronous = FULL');
        // A plain fsync on macOS leaves the bytes in the drive's cache.
        db.pragma('fullfsync = ON');
        migrate(db);
      }
    } catch (error) {
      db.close();
      throw error;
    }
    this.#inode = statSync(this.path).ino;
    this.#sql = statementCache(db);
    this.bags = new BagLedger(db, this.#sql);
    this.raw = new RawReader(db, this.#sql, join(folder, 'archive'));
  }

  /** Stores all of the messages in one commit, or none, and returns their ids. */
  append(messages: readonly NewMessage[]): string[] {
    return this.#commit(() => messages.map((message) => this.#insert(message, hashOf(message))));
  }

  /** As `append`, but a message whose bytes are already in its mailbox is left out, and has null for an id. */
  appendUnlessPresent(messages: readonly NewMessage[]): (string | null)[] {
    const present = this.#sql(
      `SELECT 1 FROM messages INDEXED BY messages_by_hash
       WHERE substr(sha256, 1, 6) = substr(@hash, 1, 6) AND sha256 = @hash AND mailbox = @mailbox`,
    );
    const add = (message: NewMessage): string | null => {
      const hash = hashOf(message);
      return present.get({ hash, mailbox: message.mailbox }) ? null : this.#insert(message, hash);
    };
    return this.#commit(() => messages.map(add));
  }

  /** A file that was deleted while open takes writes and syncs, and is gone when it is closed. */
  #commit<Result>(write: () => Result): Result {
    return this.#db
      .transaction(() => {
        if (statSync(this.path, { throwIfNoEntry: false })?.ino !== this.#inode) {
          throw new MailcaskError(
            'STORE_GONE',
            'mail.db was removed or replaced; Mailcask must be restarted',
          );
        }
        return write();
      })
      .immediate();
  }

  #insert({ raw, envelope, mailbox, receivedAt, read = false, tags = [] }: NewMessage, hash: Buffer): string {
    const highest = this.#sql<number | null>(
      'SELECT max(key) FROM messages WHERE key >= ? AND key < ?',
    ).pluck();
    const key = nextKey(receivedAt, (from, to) => highest.get(from, to) ?? null);
    const id = newId(key);
    const seq = this.#sql<number>('SELECT last_seq + 1 FROM totals').pluck().get();
    this.#sql(
      `INSERT INTO messages (key, seq, id, received_at, size, sha256, envelope, mailbox, read, tags)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    ).run(
      key,
      seq,
      id,
      receivedAt,
      raw.length,
      hash,
      JSON.stringify(envelope),
      mailbox,
      Number(read),
      tagList(tags),
    );
    for (let part = 0; part * PIECE_SIZE < raw.length; part++) {
      const piece = raw.subarray(part * PIECE_SIZE, (part + 1) * PIECE_SIZE);
      this.#sql('INSERT INTO pieces VALUES (?, ?, ?)').run(seq, part, piece);
    }
    return id;
  }

  get(id: string): StoredMessage | undefined {
    const row = this.#sql<MessageRow>(`SELECT ${MESSAGE_COLUMNS} FROM messages m WHERE id = ?`).get(id);
    return row && toStored(row);
  }

  /** Messages in the order of their commits, with `after < seq <= upTo`. */
  range(after: number, upTo: number, limit: number, { unrolled = false } = {}): StoredMessage[] {
    return this.#sql<MessageRow>(
      `SELECT ${MESSAGE_COLUMNS} FROM messages m
       WHERE ${unrolled ? 'bag IS NULL AND' : ''} seq > ? AND seq <= ? ORDER BY seq LIMIT ?`,
    )
      .all(after, upTo, limit)
      .map(toStored);
  }

  countRange(after: number, upTo: number): number {
    return (
      this.#sql<number>('SELECT count(*) FROM messages WHERE seq > ? AND seq <= ?')
        .pluck()
        .get(after, upTo) ?? 0
    );
  }

  /** Returns those of them that there are. */
  update(ids: readonly string[], changesFor: (id: string) => MessageChanges): string[] {
    const update = this.#sql(
      'UPDATE messages SET read = coalesce(?, read), tags = coalesce(?, tags), mailbox = coalesce(?, mailbox) WHERE id = ?',
    );
    const change = (id: string): boolean => {
      const { read, tags, mailbox } = changesFor(id);
      return (
        update.run(read === undefined ? null : Number(read), tags ? tagList(tags) : null, mailbox ?? null, id)
          .changes > 0
      );
    };
    return this.#db.transaction(() => ids.filter(change)).immediate();
  }

  oldestIds(limit: number): string[] {
    return this.#sql<string>('SELECT id FROM messages ORDER BY key LIMIT ?').pluck().all(limit);
  }

  /** The folder is asked each time, as another process may have made it a journal. */
  assertDeletable(openedAsJournal = false): void {
    if (openedAsJournal || this.fact('journal')) {
      throw new MailcaskError('FORBIDDEN', 'This data folder is a journal, and its mail cannot be deleted');
    }
  }

  /** Returns those of them that there were. */
  remove(ids: readonly string[]): string[] {
    const remove = this.#sql('DELETE FROM messages WHERE id = ?');
    return this.#db
      .transaction(() => {
        this.assertDeletable();
        return ids.filter((id) => remove.run(id).changes > 0);
      })
      .immediate();
  }

  removalsAfter(number: number, limit: number): Removal[] {
    return this.#sql<Removal>('SELECT * FROM removals WHERE number > ? ORDER BY number LIMIT ?').all(
      number,
      limit,
    );
  }

  /** The number of the latest removal, even if it has been forgotten. */
  lastRemoval(): number {
    return this.#sql<number>("SELECT seq FROM sqlite_sequence WHERE name = 'removals'").pluck().get() ?? 0;
  }

  forgetRemovals(upTo: number): void {
    const [oldest] = this.removalsAfter(0, 1);
    if (oldest && oldest.number <= upTo) this.#sql('DELETE FROM removals WHERE number <= ?').run(upTo);
  }

  /** The mailboxes or tags in use, at the cost of one index look-up for each. */
  names(kind: 'mailbox' | 'tag'): string[] {
    const table = kind === 'tag' ? 'tags' : 'messages';
    return this.#sql<string>(
      `WITH RECURSIVE names (name) AS (
         SELECT min(${kind}) FROM ${table}
         UNION ALL SELECT (SELECT min(${kind}) FROM ${table} WHERE ${kind} > name) FROM names WHERE name IS NOT NULL
       ) SELECT name FROM names WHERE name IS NOT NULL`,
    )
      .pluck()
      .all();
  }

  totals(): Totals {
    return this.#sql(
      `SELECT messages, bytes, unrolled, unrolled_bytes AS unrolledBytes, last_seq AS lastSeq, key_drift AS keyDrift
       FROM totals`,
    ).get() as Totals;
  }

  fact(name: Fact): string | undefined {
    return this.#sql<string>('SELECT value FROM facts WHERE name = ?').pluck().get(name);
  }

  setFact(name: Fact, value: string | undefined): void {
    if (value === this.fact(name)) return;
    if (value === undefined) this.#sql('DELETE FROM facts WHERE name = ?').run(name);
    else this.#sql('INSERT OR REPLACE INTO facts VALUES (?, ?)').run(name, value);
  }

  /** Throws unless a write of this size, up to one piece, reaches the disk. */
  probe(size: number): void {
    const filler = Math.min(size, PIECE_SIZE);
    this.#commit(() => this.#sql('INSERT OR REPLACE INTO pieces VALUES (0, 0, randomblob(?))').run(filler));
    this.#sql('DELETE FROM pieces WHERE seq = 0').run();
  }

  /** Gives some unused pages back to the file system, briefly enough for a commit to wait. True if more are left. */
  releaseSpace(): boolean {
    const free = this.#db.pragma('freelist_count', { simple: true }) as number;
    if (free === 0 || this.#db.pragma('auto_vacuum', { simple: true }) === 0) return false;
    this.#db.exec(`PRAGMA incremental_vacuum(${PAGES_RELEASED_AT_ONCE})`);
    if (free > PAGES_RELEASED_AT_ONCE) return true;
    // The file only shrinks at a checkpoint.
    this.#db.pragma('wal_checkpoint(PASSIVE)');
    return false;
  }

  close(): void {
    this.#db.close();
  }
}

function hashOf({ raw }: NewMessage): Buffer {
  return Buffer.from(sha256(raw), 'hex');
}
