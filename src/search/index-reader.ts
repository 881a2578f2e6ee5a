// Reads index.db joined to mail.db, so that what users set or delete shows at once and is never copied.
import type { Database } from 'better-sqlite3';
import type { Message } from '../message/types.js';
import { MESSAGE_COLUMNS, toStored, type MessageRow } from '../store/rows.js';
import { statementCache, type Prepare } from '../store/statements.js';
import type { Store } from '../store/store.js';
import { openIndexFile, type IndexNotes, type Progress } from './index-file.js';
import { unpackSummary } from './index-rows.js';
import { planQuery, type Page, type PlanSource } from './query-plan.js';
import type { Query } from './query.js';

export interface IndexedMessage {
  key: number;
  seq: number;
  message: Message;
  notes: IndexNotes;
}

type Row = MessageRow & { thread: string; summary: string; notes: string | null };

const COLUMNS = `${MESSAGE_COLUMNS}, s.thread, s.summary, s.notes`;

const MESSAGES_PER_COMPLETION = 500;
const MOST_COMPLETIONS = 1000;

export class IndexReader {
  readonly #db: Database;
  readonly #sql: Prepare;

  constructor(private readonly store: Store) {
    this.#db = openIndexFile(store);
    this.#db.prepare('ATTACH ? AS mail').run(store.path);
    for (const table of ['words', 'trigrams'])
      this.#db.exec(`CREATE VIRTUAL TABLE temp.all_${table} USING fts5vocab (main, ${table}, instance)`);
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

  /** In the order of their arrival. */
  unrolled(after: number, upToSeq: number, limit: number): IndexedMessage[] {
    return this.#sql<Row>(
      `SELECT ${COLUMNS} FROM messages m CROSS JOIN summaries s ON s.key = m.key AND s.seq = m.seq
       WHERE m.bag IS NULL AND m.seq > ? AND m.seq <= ? ORDER BY m.seq LIMIT ?`,
    )
      .all(after, upToSeq, limit)
      .map(toIndexed);
  }

  find(query: Query, page: Page): IndexedMessage[] {
    const { sql, parameters } = planQuery(query, page, COLUMNS, this.#source());
    return this.#db.prepare<[object], Row>(sql).all(parameters).map(toIndexed);
  }

  count(query: Query): number {
    const { sql, parameters } = planQuery(query, { order: 'newest', limit: -1 }, '1', this.#source());
    return this.#db.prepare<[object], number>(`SELECT count(*) FROM (${sql})`).pluck().get(parameters) ?? 0;
  }

  /** The ids of the matches among a range of keys. */
  ids(query: Query, keys: readonly [number, number]): string[] {
    const { sql, parameters } = planQuery(
      query,
      { order: 'oldest', keys, limit: -1 },
      'm.id',
      this.#source(),
    );
    return this.#db.prepare<[object], string>(sql).pluck().all(parameters);
  }

  /** The ids of the messages among a range of keys of which no query can tell, as only their envelope is indexed. */
  damaged(keys: readonly [number, number]): string[] {
    return this.#sql<string>(
      'SELECT id FROM damaged CROSS JOIN messages USING (key) WHERE key BETWEEN ? AND ?',
    )
      .pluck()
      .all(...keys);
  }

  damagedCount(): number {
    return this.#sql<number>('SELECT count(*) FROM damaged').pluck().get() ?? 0;
  }

  /** When the newest matches were received. */
  times(query: Query, limit: number): number[] {
    const { sql, parameters } = planQuery(query, { order: 'newest', limit }, 'm.received_at', this.#source());
    return this.#db.prepare<[object], number>(sql).pluck().all(parameters);
  }

  #source(): PlanSource {
    const known = new Map<string, string[] | undefined>();
    return {
      store: this.store,
      ask: (sql, parameters) => this.#db.prepare<[object], number>(sql).pluck().get(parameters) ?? 0,
      complete: (prefix, table = 'words') => {
        const key = `${table} ${prefix}`;
        if (!known.has(key)) known.set(key, this.#completions(prefix, table));
        return known.get(key);
      },
    };
  }

  /** One seek for each word. That pays only against a prefix's many matches, so more mail allows more words. */
  #completions(prefix: string, table: string): string[] | undefined {
    const most = Math.min(4 + this.store.totals().messages / MESSAGES_PER_COMPLETION, MOST_COMPLETIONS);
    const firstFrom = this.#sql<string>(`SELECT term FROM all_${table} WHERE term >= ? LIMIT 1`).pluck();
    const words: string[] = [];
    for (let word = firstFrom.get(prefix); word?.startsWith(prefix); word = firstFrom.get(`${word}!`)) {
      if (words.push(word) > most) return undefined;
    }
    return words;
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
    message: { id, threadId: row.thread, ...receipt, ...unpackSummary(row.summary) },
    notes: row.notes === null ? { warnings: [] } : (JSON.parse(row.notes) as IndexNotes),
  };
}
