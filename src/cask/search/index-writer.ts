// Writes to index.db. Only one thread of one process can write at a time.
import type { Database } from 'better-sqlite3';
import { errorCode } from '../../base/errors.js';
import { FileScrub } from '../store/file-scrub.js';
import { extendDigest, type Removals } from '../store/removals.js';
import { openDatabase } from '../store/sqlite.js';
import { statementCache, type Prepare } from '../store/statements.js';
import { enableWal } from '../store/wal.js';
import { FIELDS } from './fields.js';
import { SELECT_PROGRESS, indexPath, type Progress } from './index-file.js';
import type { IndexRow } from './index-rows.js';
import { forgetThreadIfEmpty, joinThread } from './threads.js';
import { WORD_TABLES, WordMerge, type WordTable } from './word-merge.js';

const BUSY_TIMEOUT = 20;
const PAGES_TIDIED_AT_ONCE = 2000;
const REMOVALS_AT_ONCE = 2000;
const INSERT_SUMMARY = `INSERT INTO summaries VALUES (?, ?, ?, ?, ?, ?, ${FIELDS.map(() => '?').join()}, ?, ?)`;
const INSERT_WORDS = 'INSERT INTO words (rowid, text, people, extra) VALUES (?, ?, ?, ?)';

export class IndexWriter {
  readonly file: FileScrub;
  readonly #db: Database;
  readonly #sql: Prepare;

  constructor(folder: string) {
    this.#db = openDatabase(indexPath(folder), { fileMustExist: true, timeout: BUSY_TIMEOUT });
    enableWal(this.#db);
    // A power cut may take back the last batches, together with their watermark. They are then indexed again.
    this.#db.pragma('synchronous = NORMAL');
    this.#sql = statementCache(this.#db);
    this.file = new FileScrub(this.#db);
  }

  indexId(): string | undefined {
    return this.#sql<string>('SELECT id FROM progress').pluck().get();
  }

  /** Starts a transaction and returns the index's progress. Returns undefined while another process is writing. */
  begin(): Progress | undefined {
    try {
      this.#sql('BEGIN IMMEDIATE').run();
    } catch (error) {
      if (errorCode(error).startsWith('SQLITE_BUSY')) return undefined;
      throw error;
    }
    return this.#sql<Progress>(SELECT_PROGRESS).get();
  }

  commit(progress: Progress): void {
    this.#sql(
      'UPDATE progress SET seq = @seq, removal = @removal, digest = @digest, newest = @newest, untidy = @untidy, scrubbed = @scrubbed',
    ).run(progress);
    this.#sql('COMMIT').run();
  }

  rollBack(): void {
    if (this.#db.inTransaction) this.#db.exec('ROLLBACK');
  }

  add(rows: readonly IndexRow[]): void {
    // FTS5 writes out what it has gathered whenever a row id goes down, and before any statement that may have
    // to be undone on its own. So the ordinary tables come first, and then the words in the order of their keys.
    const sorted = rows.toSorted((a, b) => a.key - b.key);
    for (const row of sorted) this.#addSummary(row);
    for (const row of sorted) this.#addWords(row);
  }

  #addSummary({
    key,
    seq,
    id,
    complete,
    references,
    traits,
    columns,
    summary,
    notes,
    damaged,
  }: IndexRow): void {
    // A deleted message's key may be given out again.
    this.#remove(key, seq);
    const { thread, threadTraits } = joinThread(this.#sql, id, references);
    const allTraits = traits | threadTraits;
    this.#sql(INSERT_SUMMARY).run(
      key,
      seq,
      id,
      Number(complete),
      thread,
      allTraits,
      ...columns,
      summary,
      notes,
    );
    if (damaged) this.#sql('INSERT INTO damaged VALUES (?)').run(key);
  }

  #addWords({ key, words, people, extra, columns }: IndexRow): void {
    this.#sql(INSERT_WORDS).run(BigInt(key), words, people, extra);
    // The padding makes each of the last characters the start of a trigram, so that a short substring is found.
    const paddedFields = `${columns.join('\n')}\n\n`;
    this.#sql('INSERT INTO trigrams (rowid, fields) VALUES (?, ?)').run(BigInt(key), paddedFields);
  }

  noteMissing(path: string): void {
    this.#sql('INSERT OR IGNORE INTO missing VALUES (?)').run(path);
  }

  /** Follows some of the store's removals, and returns how far the index has then come. */
  followRemovals(removals: Removals, { removal, digest }: Progress): Pick<Progress, 'removal' | 'digest'> {
    const last = removals.last();
    const waiting = removals.after(removal, REMOVALS_AT_ONCE);
    for (const { key, seq } of waiting) this.#remove(key, seq);
    return { removal: waiting.at(-1)?.number ?? last, digest: waiting.reduce(extendDigest, digest) };
  }

  createMerge(table: WordTable): WordMerge {
    return new WordMerge(this.#sql, table);
  }

  /** Removes the message with this key, unless it is a later one than `upToSeq`. */
  #remove(key: number, upToSeq: number): void {
    const thread = this.#sql<string>('SELECT thread FROM summaries WHERE key = ? AND seq <= ?')
      .pluck()
      .get(key, upToSeq);
    if (thread === undefined) return;
    this.#sql('DELETE FROM summaries WHERE key = ?').run(key);
    this.#sql('DELETE FROM damaged WHERE key = ?').run(key);
    this.#sql('DELETE FROM words WHERE rowid = ?').run(BigInt(key));
    this.#sql('DELETE FROM trigrams WHERE rowid = ?').run(BigInt(key));
    forgetThreadIfEmpty(this.#sql, thread);
  }

  /**
   * Does a little merging or vacuuming, and returns true if more is left to do. FTS5 only marks a removed row, which
   * takes up space until a merge drops it.
   */
  tidy(): boolean {
    const changes = (): number => this.#sql<number>('SELECT total_changes()').pluck().get() ?? 0;
    for (const table of WORD_TABLES) {
      const before = changes();
      this.#sql(`INSERT INTO ${table} (${table}, rank) VALUES ('merge', ${PAGES_TIDIED_AT_ONCE})`).run();
      // The command itself counts as one change, so any more mean that FTS5 found something to merge.
      if (changes() - before > 1) return true;
    }
    this.#db.exec(`PRAGMA incremental_vacuum(${PAGES_TIDIED_AT_ONCE})`);
    return (
      this.#db.pragma('freelist_count', { simple: true }) !== 0 &&
      this.#db.pragma('auto_vacuum', { simple: true }) !== 0
    );
  }

  /** Moves the WAL into the file, which is the only time at which the file shrinks. */
  checkpoint(): void {
    this.#db.pragma('wal_checkpoint(PASSIVE)');
  }

  close(): void {
    this.#db.close();
  }
}
