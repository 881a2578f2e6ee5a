// The store is mail.db. It has the bytes and envelope of every message, and what users set. When a write returns, it is
// on disk.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Database, Transaction } from 'better-sqlite3';
import { MailcaskError } from '../../base/errors.js';
import { sha256 } from '../../base/sha256.js';
import { MB } from '../../base/units.js';
import { KEYS_PER_MILLISECOND, keyOf, newId, nextKey } from '../../message/ids.js';
import type { Envelope, Receipt } from '../../message/types.js';
import { Announcements } from './announcements.js';
import { AuditLog } from './audit-log.js';
import { BagCopies } from './bag-copies.js';
import { BagLedger } from './bag-ledger.js';
import { BagPlaces } from './bag-places.js';
import { ExcusedBags } from './excused-bags.js';
import { Facts, type Fact } from './facts.js';
import { ForeignLedger } from './foreign-ledger.js';
import { ForwardQueueTable } from './forward-queue-table.js';
import { HoldTable } from './hold-table.js';
import { MessageAges } from './message-ages.js';
import { MessageTable, type Amounts } from './message-table.js';
import { checkFormat, migrate } from './migrations.js';
import { ObjectHolds } from './object-holds.js';
import { RawReader } from './raw-reader.js';
import { Removals } from './removals.js';
import { FolderRole } from './role.js';
import { MESSAGE_COLUMNS, toStored, type MessageRow, type StoredMessage } from './rows.js';
import { loadSqlite, openDatabase } from './sqlite.js';
import { statementCache, type Prepare } from './statements.js';
import { FileUpkeep } from './upkeep.js';
import { enableWal } from './wal.js';

const PIECE_SIZE = MB;
const FIRST_FORMAT_WITH_ROLES = 4;

export interface NewMessage {
  raw: Buffer;
  envelope: Envelope;
  mailbox: string;
  /** The time is in milliseconds since 1970. */
  receivedAt: number;
  /** This is true for imported mail that brought no date, whose `receivedAt` is therefore the present. */
  isUndated?: boolean;
  read?: boolean;
  tags?: readonly string[];
}

export interface MessageChanges {
  read?: boolean | undefined;
  tags?: readonly string[] | undefined;
  mailbox?: string | undefined;
}

export interface Totals extends Amounts {
  lastSeq: number;
  /** This is the furthest that any key has been pushed past the first key of its millisecond. */
  keyDrift: number;
  /** These two count the part of the mail that other nodes have received. */
  foreignMessages: number;
  foreignBytes: number;
}

/** A message that is put back into the store keeps its id, and its size even if its bytes stay in a bag. */
interface EarlierIdentity {
  id: string;
  size: number;
}

const tagsAsJson = (tags: readonly string[]): string => JSON.stringify([...new Set(tags)]);

export class Store {
  readonly path: string;
  readonly bags: BagLedger;
  readonly copies: BagCopies;
  readonly foreign: ForeignLedger;
  readonly places: BagPlaces;
  readonly raw: RawReader;
  readonly messages: MessageTable;
  readonly removals: Removals;
  readonly holds: HoldTable;
  readonly audit: AuditLog;
  readonly file: FileUpkeep;
  readonly forwardQueue: ForwardQueueTable;
  readonly role: FolderRole;
  readonly ages: MessageAges;
  readonly announcements: Announcements;
  readonly excused: ExcusedBags;
  readonly objectHolds: ObjectHolds;
  readonly #facts: Facts;
  readonly #db: Database;
  readonly #sql: Prepare;
  readonly #inode: number;
  readonly #transaction: Transaction<(work: () => unknown) => unknown>;

  constructor(
    readonly folder: string,
    { readonly = false } = {},
  ) {
    this.path = join(folder, 'mail.db');
    const db = openDatabase(this.path, { readonly });
    this.#db = db;
    this.#sql = statementCache(db);
    this.#facts = new Facts(this.#sql);
    this.ages = new MessageAges(this.#sql);
    try {
      checkFormat(db);
      this.role = new FolderRole(this.path, this.#sql, this.#facts);
      if (!readonly) this.#prepareForWriting();
    } catch (error) {
      db.close();
      throw error;
    }
    this.#inode = statSync(this.path).ino;
    this.#transaction = db.transaction((work: () => unknown) => work());
    this.bags = new BagLedger(db, this.#sql);
    this.copies = new BagCopies(this.#sql, this.bags);
    this.foreign = new ForeignLedger(this.#sql);
    this.places = new BagPlaces(folder);
    this.raw = new RawReader(db, this.#sql, this.places);
    this.messages = new MessageTable(this.#sql);
    this.removals = new Removals(db, this.#sql);
    this.holds = new HoldTable(this.#sql);
    this.excused = new ExcusedBags(this.#sql);
    this.objectHolds = new ObjectHolds(this.#sql);
    this.audit = new AuditLog(db, this.#sql, [this.holds, this.excused, this.objectHolds, this.ages]);
    this.announcements = new Announcements(this.#sql, this.#facts);
    this.forwardQueue = new ForwardQueueTable(this.#sql);
    this.file = new FileUpkeep(db);
  }

  #prepareForWriting(): void {
    const db = this.#db;
    enableWal(db);
    db.pragma('synchronous = FULL');
    // A plain fsync on macOS leaves the bytes in the drive's cache.
    db.pragma('fullfsync = ON');
    migrate(db, (earlierFormat) => {
      if (earlierFormat >= FIRST_FORMAT_WITH_ROLES) return;
      this.role.takeFirstRole();
      const isNewFile = earlierFormat === 0;
      if (!isNewFile) this.ages.recount();
    });
  }

  /** Stores mail that is arriving now. It stores all of the messages in one commit, or none, and returns their ids. */
  append(messages: readonly NewMessage[]): string[] {
    const add = (message: NewMessage): string => {
      const agesFrom = this.ages.noteArrival(message.receivedAt);
      return this.#insert(message, hashOf(message), { agesFrom });
    };
    return this.commit(() => messages.map(add));
  }

  /**
   * Stores imported mail in one commit. A message whose bytes are already in its mailbox is left out, and has null
   * for an id.
   */
  appendUnlessPresent(messages: readonly NewMessage[]): (string | null)[] {
    const present = this.#sql(
      `SELECT 1 FROM messages INDEXED BY messages_by_hash
       WHERE substr(sha256, 1, 6) = substr(@hash, 1, 6) AND sha256 = @hash AND mailbox = @mailbox`,
    );
    const add = (message: NewMessage): string | null => {
      const hash = hashOf(message);
      if (present.get({ hash, mailbox: message.mailbox })) return null;
      const agesFrom = message.isUndated ? this.ages.noteArrival(message.receivedAt) : null;
      return this.#insert(message, hash, { agesFrom });
    };
    return this.commit(() => messages.map(add));
  }

  /** Puts a message back under its id. Its bytes are left out if a bag's mbox has them. Call inside `commit`. */
  reinsert(
    message: Omit<Receipt, 'archive'> & { agesFrom?: string | undefined },
    raw: Buffer = Buffer.alloc(0),
  ): void {
    const { id, size, sha256, receivedAt, agesFrom, ...rest } = message;
    this.#insert({ ...rest, raw, receivedAt: Date.parse(receivedAt) }, Buffer.from(sha256, 'hex'), {
      earlier: { id, size },
      agesFrom: Date.parse(agesFrom ?? '') || null,
    });
  }

  /** Makes all of `write` one commit. */
  commit<Result>(write: () => Result): Result {
    return this.#transaction.immediate(() => {
      this.assertCurrent();
      return write();
    }) as Result;
  }

  /**
   * Throws `STORE_GONE` if mail.db was deleted or replaced, as by a rebuild, since it was opened. The open file would
   * still give old answers and take writes, and those writes would be gone when it is closed.
   */
  assertCurrent(): void {
    if (statSync(this.path, { throwIfNoEntry: false })?.ino === this.#inode) return;
    throw new MailcaskError(
      'STORE_GONE',
      'mail.db was removed or replaced, as by a rebuild; Mailcask must be restarted',
    );
  }

  /** Lets all of `read` see one state. */
  snapshot<Result>(read: () => Result): Result {
    return this.#transaction(read) as Result;
  }

  #insert(
    { raw, envelope, mailbox, receivedAt, read = false, tags = [] }: NewMessage,
    hash: Buffer,
    { earlier, agesFrom = null }: { earlier?: EarlierIdentity; agesFrom?: number | null },
  ): string {
    const key = this.#chooseKey(receivedAt, earlier?.id);
    const id = earlier?.id ?? newId(key);
    const seq = this.#sql<number>('SELECT last_seq + 1 FROM totals').pluck().get();
    this.#sql(
      `INSERT INTO messages (key, seq, id, received_at, size, sha256, envelope, mailbox, read, tags, ages_from)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    ).run(
      key,
      seq,
      id,
      receivedAt,
      earlier?.size ?? raw.length,
      hash,
      JSON.stringify(envelope),
      mailbox,
      Number(read),
      tagsAsJson(tags),
      agesFrom,
    );
    for (let part = 0; part * PIECE_SIZE < raw.length; part++) {
      const piece = raw.subarray(part * PIECE_SIZE, (part + 1) * PIECE_SIZE);
      this.#sql('INSERT INTO pieces VALUES (?, ?, ?)').run(seq, part, piece);
    }
    return id;
  }

  /** Returns the key that a message had under its earlier id if that can be used, and otherwise a new one. */
  #chooseKey(receivedAt: number, earlierId: string | undefined): number {
    const highest = this.#sql<number | null>(
      'SELECT max(key) FROM messages WHERE key >= ? AND key < ?',
    ).pluck();
    const earlierKey = earlierId === undefined ? undefined : keyOf(earlierId);
    if (earlierKey !== undefined && earlierKey >= receivedAt * KEYS_PER_MILLISECOND) {
      // The key of a deleted message may have been given out again.
      const isFree = highest.get(earlierKey, earlierKey + 1) === null;
      if (isFree) return earlierKey;
    }
    return nextKey(receivedAt, (from, to) => highest.get(from, to) ?? null);
  }

  get(id: string): StoredMessage | undefined {
    const row = this.#sql<MessageRow>(`SELECT ${MESSAGE_COLUMNS} FROM messages m WHERE id = ?`).get(id);
    return row && toStored(row);
  }

  /** Returns the messages with `after < seq <= upTo`, in the order of their commits. */
  range(after: number, upTo: number, limit: number, { unrolled = false } = {}): StoredMessage[] {
    return this.#sql<MessageRow>(
      `SELECT ${MESSAGE_COLUMNS} FROM messages m
       WHERE ${unrolled ? 'bag IS NULL AND' : ''} seq > ? AND seq <= ? ORDER BY seq LIMIT ?`,
    )
      .all(after, upTo, limit)
      .map(toStored);
  }

  countRange(after: number, upTo: number): number {
    const count = this.#sql<number>('SELECT count(*) FROM messages WHERE seq > ? AND seq <= ?');
    return count.pluck().get(after, upTo) ?? 0;
  }

  /** Applies the changes to a message. Returns false if there is no such message. */
  update(id: string, { read, tags, mailbox }: MessageChanges): boolean {
    const update = this.#sql(
      'UPDATE messages SET read = coalesce(?, read), tags = coalesce(?, tags), mailbox = coalesce(?, mailbox) WHERE id = ?',
    );
    const newRead = read === undefined ? null : Number(read);
    const newTags = tags ? tagsAsJson(tags) : null;
    return update.run(newRead, newTags, mailbox ?? null, id).changes > 0;
  }

  totals(): Totals {
    return this.#sql(
      `SELECT messages, bytes, unrolled, unrolled_bytes AS unrolledBytes, last_seq AS lastSeq, key_drift AS keyDrift,
         foreign_messages AS foreignMessages, foreign_bytes AS foreignBytes FROM totals`,
    ).get() as Totals;
  }

  fact(name: Fact): string | undefined {
    return this.#facts.get(name);
  }

  cursorFacts(): Fact[] {
    return this.#sql<Fact>("SELECT name FROM facts WHERE name GLOB 'cursor:*'").pluck().all();
  }

  /** Returns whether the folder is a journal. It asks mail.db each time, as another process may have made it one. */
  isJournal(): boolean {
    return this.fact('journal') !== undefined;
  }

  /** Returns whether journal reports, and headers that name recipients, are taken at their word. */
  trustsJournalReports(): boolean {
    return (this.fact('journalReports') ?? this.fact('journal')) === 'yes';
  }

  setFact(name: Fact, value: string | undefined): void {
    this.#facts.set(name, value);
  }

  /** Throws unless a write of this size, up to one piece, reaches the disk. */
  probe(size: number): void {
    const filler = Math.min(size, PIECE_SIZE);
    // eslint-disable-next-line no-restricted-syntax -- No message has the seq 0.
    this.commit(() => this.#sql('INSERT OR REPLACE INTO pieces VALUES (0, 0, randomblob(?))').run(filler));
    // eslint-disable-next-line no-restricted-syntax -- No message has the seq 0.
    this.#sql('DELETE FROM pieces WHERE seq = 0').run();
  }

  close(): void {
    this.places.close();
    this.#db.close();
  }
}

function hashOf({ raw }: NewMessage): Buffer {
  return Buffer.from(sha256(raw), 'hex');
}

/** Throws an error that says what to do if this installation has no SQLite that loads, and so can open no store. */
export function assertSqliteLoads(): void {
  loadSqlite();
}
