// Reads index.db joined to mail.db, so that what users set or delete shows at once and is never copied.
import type { Database } from 'better-sqlite3';
import type { Message, Summary } from '../message/types.js';
import { MESSAGE_COLUMNS, toStored, type MessageRow } from '../store/rows.js';
import { statementCache, type Prepare } from '../store/statements.js';
import type { Store } from '../store/store.js';
import { openIndexFile, type IndexNotes, type Progress } from './index-file.js';
import { planQuery, type Page } from './query-plan.js';
import type { Query } from './query.js';

export interface IndexedMessage {
  key: number;
  seq: number;
  message: Message;
  notes: IndexNotes;
}

type Row = MessageRow & { thread: string; summary: string; notes: string | null };

const COLUMNS = `${MESSAGE_COLUMNS}, s.thread, s.summary, s.notes`;

export class IndexReader {
  readonly #db: Database;
  readonly #sql: Prepare;

  constructor(private readonly store: Store) {
    this.#db = openIndexFile(store);
    this.#db.prepare('ATTACH ? AS mail').run(store.path);
    this.#db.pragma('query_only = ON');
    this.#sql = statementCache(this.#db);
  }

  get isOpen(): boolean {
    return this.#db.open;
  }

  progress(): Progress {
    return this.#sql('SELECT seq, removal, untidy FROM progress').get() as Progress;
  }

  get(id: string): IndexedMessage | undefined {
    const row = this.#sql<Row>(
      `SELECT ${COLUMNS} FROM messages m JOIN summaries s ON s.key = m.key AND s.seq = m.seq WHERE m.id = ?`,
    ).get(id);
    return row && toIndexed(row);
  }

  find(query: Query, page: Page): IndexedMessage[] {
    const { sql, parameters } = planQuery(query, page, COLUMNS, this.store);
    return this.#db.prepare<[object], Row>(sql).all(parameters).map(toIndexed);
  }

  count(query: Query): number {
    const { sql, parameters } = planQuery(query, { order: 'newest', limit: -1 }, '1', this.store);
    return this.#db.prepare<[object], number>(`SELECT count(*) FROM (${sql})`).pluck().get(parameters) ?? 0;
  }

  /** The ids of the matches among a range of keys. */
  ids(query: Query, keys: readonly [number, number]): string[] {
    const { sql, parameters } = planQuery(query, { order: 'oldest', keys, limit: -1 }, 'm.id', this.store);
    return this.#db.prepare<[object], string>(sql).pluck().all(parameters);
  }

  /** When the newest matches were received. */
  times(query: Query, limit: number): number[] {
    const { sql, parameters } = planQuery(query, { order: 'newest', limit }, 'm.received_at', this.store);
    return this.#db.prepare<[object], number>(sql).pluck().all(parameters);
  }

  close(): void {
    this.#db.close();
  }
}

function toIndexed(row: Row): IndexedMessage {
  const { id, ...receipt } = toStored(row).receipt;
  return {
    key: row.key,
    seq: row.seq,
    message: { id, threadId: row.thread, ...receipt, ...(JSON.parse(row.summary) as Summary) },
    notes: row.notes === null ? { warnings: [] } : (JSON.parse(row.notes) as IndexNotes),
  };
}
