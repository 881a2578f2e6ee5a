// Reads index.db joined to mail.db, so that what users set or delete shows at once and is never copied.
import type { Database } from 'better-sqlite3';
import type { Message } from '../../message/types.js';
import { MESSAGE_COLUMNS, toStored, type MessageRow } from '../store/rows.js';
import { NO_LIMIT, statementCache, type Prepare } from '../store/statements.js';
import type { Store } from '../store/store.js';
import { SELECT_PROGRESS, openIndexFile, type IndexNotes, type Progress } from './index-file.js';
import { unpackSummary } from './index-rows.js';
import { Conditions, defineConditionFunctions } from './query/query-conditions.js';
import { requiredParts, planQuery, type Page, type PlanSource } from './query/query-plan.js';
import type { Query } from './query/query.js';
import { WordFilter } from './word-filter.js';

export interface IndexedMessage {
  key: number;
  seq: number;
  message: Message;
  notes: IndexNotes;
}

export interface NotFullyIndexedMessage {
  id: string;
  extent: 'nothing' | 'part';
}

type Row = MessageRow & { thread: string; summary: string; notes: string | null };

const COLUMNS = `${MESSAGE_COLUMNS}, s.thread, s.summary, s.notes`;

const FEWEST_COMPLETIONS = 4;
const MESSAGES_PER_COMPLETION = 500;
const MOST_COMPLETIONS = 1000;

export class IndexReader {
  /** The id is random and is made with index.db, so another value means that the index was rebuilt. */
  readonly id: string;
  /** This becomes true when the index is found to lack a message that its watermark covers. */
  isStale = false;
  readonly #words: WordFilter;
  readonly #db: Database;
  readonly #sql: Prepare;

  constructor(private readonly store: Store) {
    this.#db = openIndexFile(store);
    for (const table of ['words', 'trigrams'])
      this.#db.exec(`CREATE VIRTUAL TABLE temp.all_${table} USING fts5vocab (main, ${table}, instance)`);
    defineConditionFunctions(this.#db);
    this.#db.pragma('query_only = ON');
    this.#sql = statementCache(this.#db);
    this.#words = new WordFilter(this.#sql);
    this.id = this.#sql<string>('SELECT id FROM progress').pluck().get() ?? '';
  }

  get isOpen(): boolean {
    return this.#db.open;
  }

  progress(): Progress {
    return this.#sql(SELECT_PROGRESS).get() as Progress;
  }

  get(id: string): IndexedMessage | undefined {
    const row = this.#sql<Row>(
      `SELECT ${COLUMNS} FROM messages m JOIN summaries s ON s.key = m.key AND s.seq = m.seq WHERE m.id = ?`,
    ).get(id);
    return row && toIndexed(row);
  }

  /** Returns the messages with `after < seq <= upToSeq` that are in no bag, in the order of their arrival. */
  unrolled(after: number, upToSeq: number, limit: number): IndexedMessage[] {
    return this.#sql<Row>(
      `SELECT ${COLUMNS} FROM messages m CROSS JOIN summaries s ON s.key = m.key AND s.seq = m.seq
       WHERE m.bag IS NULL AND m.seq > ? AND m.seq <= ? ORDER BY m.seq LIMIT ?`,
    )
      .all(after, upToSeq, limit)
      .map(toIndexed);
  }

  find(query: Query, page: Page): IndexedMessage[] {
    const { sql, parameters } = planQuery(query, page, COLUMNS, this.#planSource());
    return this.#db.prepare<[object], Row>(sql).all(parameters).map(toIndexed);
  }

  count(query: Query): number {
    const { sql, parameters } = planQuery(
      query,
      { order: 'newest', limit: NO_LIMIT },
      '1',
      this.#planSource(),
    );
    return this.#db.prepare<[object], number>(`SELECT count(*) FROM (${sql})`).pluck().get(parameters) ?? 0;
  }

  /** Returns the ids of the matches among a range of keys. */
  ids(query: Query, keys: readonly [number, number]): string[] {
    const { sql, parameters } = planQuery(
      query,
      { order: 'oldest', keys, limit: NO_LIMIT },
      'm.id',
      this.#planSource(),
    );
    return this.#db.prepare<[object], string>(sql).pluck().all(parameters);
  }

  /** Returns those of up to about 2,000 ids that match, in the order of their keys. */
  idsAmong(query: Query, ids: readonly string[]): string[] {
    const rows = this.#sql<[number, number]>(
      'SELECT key, seq FROM messages WHERE id IN (SELECT value FROM json_each(?))',
    );
    return this.#idsMatching(query, rows.raw().all(JSON.stringify(ids)));
  }

  /** Returns the ids of the matches with `afterSeq < seq <= upToSeq`, in the order of their keys. */
  idsArrived(query: Query, afterSeq: number, upToSeq: number): string[] {
    const rows = this.#sql<[number, number]>('SELECT key, seq FROM messages WHERE seq > ? AND seq <= ?');
    return this.#idsMatching(query, rows.raw().all(afterSeq, upToSeq));
  }

  /**
   * Returns those of these messages that were not read in full, so that a query may miss them wrongly. An id that is
   * not stored is left out, and a message beyond the watermark has had nothing read.
   */
  findNotFullyIndexed(ids: readonly string[]): NotFullyIndexedMessage[] {
    const watermark = this.progress().seq;
    const rows = this.#sql<{ id: string; seq: number; isAbsent: number; isDamaged: number }>(
      `SELECT m.id, m.seq, s.key IS NULL AS isAbsent, d.key IS NOT NULL AS isDamaged FROM messages m
       LEFT JOIN summaries s ON s.key = m.key AND s.seq = m.seq AND s.id = m.id
       LEFT JOIN damaged d ON d.key = s.key
       WHERE m.id IN (SELECT value FROM json_each(?)) AND (s.key IS NULL OR NOT s.complete)`,
    ).all(JSON.stringify(ids));
    // The store is asked again, as another process may just have removed the message from both files.
    this.isStale ||= rows.some(
      ({ id, seq, isAbsent }) => isAbsent && seq <= watermark && this.store.get(id) !== undefined,
    );
    return rows.map(({ id, isAbsent, isDamaged }) => ({
      id,
      extent: isAbsent || isDamaged ? 'nothing' : 'part',
    }));
  }

  /** Returns the id of the earliest message of a thread that is in a mailbox for which `sees` is true. */
  earliestIn(thread: string, sees: (mailbox: string) => boolean): string | undefined {
    const members = this.#sql<{ id: string; mailbox: string }>(
      `SELECT m.id, m.mailbox FROM summaries s CROSS JOIN messages m ON m.key = s.key AND m.seq = s.seq
       WHERE s.thread = ? ORDER BY s.key`,
    );
    for (const { id, mailbox } of members.iterate(thread)) if (sees(mailbox)) return id;
    return undefined;
  }

  damagedCount(): number {
    return this.#sql<number>('SELECT count(*) FROM damaged').pluck().get() ?? 0;
  }

  /** Returns the times at which the newest matches were received. */
  times(query: Query, limit: number): number[] {
    const { sql, parameters } = planQuery(
      query,
      { order: 'newest', limit },
      'm.received_at',
      this.#planSource(),
    );
    return this.#db.prepare<[object], number>(sql).pluck().all(parameters);
  }

  /**
   * Returns the ids of the rows that match. It tests each row, so that no index is read over the range between their
   * keys.
   */
  #idsMatching(query: Query, rows: readonly [key: number, seq: number][]): string[] {
    if (rows.length === 0) return [];
    const keys = rows.map(([key]) => key).sort((a, b) => a - b);
    const highestSeq = rows.reduce((highest, [, seq]) => Math.max(highest, seq), 0);
    const conditions = new Conditions(this.store.messages, this.#planSource().complete, (match, shape) =>
      this.#words.filter(match, shape, { keys, highestSeq }),
    );
    const tests = requiredParts(query).map((part) => conditions.toSql(part, 'few'));
    const where = ['1', ...tests].join(' AND ');
    // The bound on seq leaves out a message that has just taken the key of a removed one.
    const sql = `SELECT m.id FROM json_each(${conditions.bind(JSON.stringify(keys))}) asked
      CROSS JOIN messages m ON m.key = asked.value CROSS JOIN summaries s ON s.key = m.key
      WHERE s.seq = m.seq AND +m.seq <= ${conditions.bind(highestSeq)} AND ${where}`;
    return this.#db.prepare<[object], string>(sql).pluck().all(conditions.parameters);
  }

  #planSource(): PlanSource {
    const known = new Map<string, string[] | undefined>();
    return {
      store: this.store,
      selectNumber: (sql, parameters) => this.#db.prepare<[object], number>(sql).pluck().get(parameters) ?? 0,
      complete: (prefix, table = 'words') => {
        const key = `${table} ${prefix}`;
        if (!known.has(key)) known.set(key, this.#completions(prefix, table));
        return known.get(key);
      },
    };
  }

  /**
   * Returns the indexed words that start with a prefix, or undefined if they are too many. Each word costs a seek.
   * That pays only if the prefix has many matches, so more mail allows more words.
   */
  #completions(prefix: string, table: string): string[] | undefined {
    const { messages } = this.store.totals();
    const most = Math.min(FEWEST_COMPLETIONS + messages / MESSAGES_PER_COMPLETION, MOST_COMPLETIONS);
    const firstFrom = this.#sql<string>(`SELECT term FROM all_${table} WHERE term >= ? LIMIT 1`).pluck();
    const words: string[] = [];
    let word = firstFrom.get(prefix);
    while (word?.startsWith(prefix)) {
      words.push(word);
      if (words.length > most) return undefined;
      word = firstFrom.get(`${word}!`);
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
