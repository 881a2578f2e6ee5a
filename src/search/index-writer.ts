// Writes to index.db. The write lock doubles as the right to index, so two processes never do the same work.
import Database from 'better-sqlite3';
import { errorCode } from '../base/errors.js';
import { isAttached } from '../message/derived.js';
import type { ParsedMessage } from '../message/parse.js';
import type { StoredMessage } from '../store/rows.js';
import { statementCache, type Prepare } from '../store/statements.js';
import { enableWal } from '../store/wal.js';
import { FIELDS, mentionWords, searchFields } from './fields.js';
import { foldWords } from '../base/fold.js';
import { TRAITS, indexPath, type IndexNotes, type Progress } from './index-file.js';
import { forgetThreadIfEmpty, joinThread } from './threads.js';

const PAGES_TIDIED_AT_ONCE = 2000;

export interface IndexEntry {
  stored: StoredMessage;
  parsed: ParsedMessage;
  /** All that is searched by word: bodies and the text of attachments. */
  text: string;
  notes: IndexNotes;
}

export class IndexWriter {
  readonly #db: Database.Database;
  readonly #sql: Prepare;

  constructor(folder: string) {
    this.#db = new Database(indexPath(folder), { fileMustExist: true, timeout: 20 });
    enableWal(this.#db);
    // A power cut may take back the last batches, together with their watermark. They are then indexed again.
    this.#db.pragma('synchronous = NORMAL');
    this.#sql = statementCache(this.#db);
  }

  /** Starts a batch and returns the watermark, or undefined while another process is indexing. */
  begin(): Progress | undefined {
    try {
      this.#db.exec('BEGIN IMMEDIATE');
    } catch (error) {
      if (errorCode(error).startsWith('SQLITE_BUSY')) return undefined;
      throw error;
    }
    return this.#sql<Progress>('SELECT seq, removal, untidy FROM progress').get();
  }

  commit({ seq, removal, untidy }: Progress): void {
    this.#sql('UPDATE progress SET seq = ?, removal = ?, untidy = ?').run(seq, removal, untidy);
    this.#db.exec('COMMIT');
  }

  rollBack(): void {
    if (this.#db.inTransaction) this.#db.exec('ROLLBACK');
  }

  add(entries: readonly IndexEntry[]): void {
    // FTS5 writes out what it has gathered whenever a row id goes down, and before any statement that may have
    // to be undone on its own. So the ordinary tables come first, and then the words in the order of their keys.
    const rows = entries
      .toSorted((a, b) => a.stored.key - b.stored.key)
      .map((entry) => this.#addSummary(entry));
    for (const { key, text, people, fields } of rows) {
      this.#sql('INSERT INTO words (rowid, text, people) VALUES (?, ?, ?)').run(key, text, people);
      this.#sql('INSERT INTO trigrams (rowid, fields) VALUES (?, ?)').run(key, fields);
    }
  }

  #addSummary({ stored, parsed, text, notes }: IndexEntry): {
    key: bigint;
    text: string;
    people: string;
    fields: string;
  } {
    const { key, seq, receipt } = stored;
    const { summary } = parsed;
    // A deleted message's key may be given out again.
    this.remove(key, seq);
    const { texts, addressWords } = searchFields(summary, receipt.envelope, parsed.wrapper);
    const columns = FIELDS.map((field) => texts[field]);
    const traits =
      (summary.attachments.some(isAttached) ? TRAITS.attachment : 0) |
      (summary.attachments.some(({ inline }) => inline) ? TRAITS.inline : 0) |
      (parsed.bodies.html === null ? 0 : TRAITS.html) |
      (parsed.warnings.length + notes.warnings.length > 0 ? TRAITS.warning : 0);
    const thread = joinThread(this.#sql, receipt.id, summary.messageId, parsed.references);
    const noted = notes.unparsable !== undefined || notes.warnings.length > 0;
    this.#sql(`INSERT INTO summaries VALUES (?, ?, ?, ?, ${FIELDS.map(() => '?').join()}, ?, ?)`).run(
      ...[key, seq, thread, traits, ...columns],
      JSON.stringify(summary),
      noted ? JSON.stringify(notes) : null,
    );
    const people = [
      texts.from,
      texts.to,
      texts.cc,
      texts.bcc,
      texts['reply-to'],
      texts.filename,
      receipt.envelope.from,
    ];
    const searched = `${summary.subject}\n${text}`;
    return {
      key: BigInt(key),
      text: foldWords(searched),
      people: `${foldWords(people.join('\n'))} ${[...addressWords, ...mentionWords(searched)].join(' ')}`,
      fields: columns.join('\n'),
    };
  }

  noteMissing(path: string): void {
    this.#sql('INSERT OR IGNORE INTO missing VALUES (?)').run(path);
  }

  /** Removes the message with this key, unless it is a later one than `upToSeq`. */
  remove(key: number, upToSeq: number): void {
    const thread = this.#sql<string>('SELECT thread FROM summaries WHERE key = ? AND seq <= ?')
      .pluck()
      .get(key, upToSeq);
    if (thread === undefined) return;
    this.#sql('DELETE FROM summaries WHERE key = ?').run(key);
    this.#sql('DELETE FROM words WHERE rowid = ?').run(BigInt(key));
    this.#sql('DELETE FROM trigrams WHERE rowid = ?').run(BigInt(key));
    forgetThreadIfEmpty(this.#sql, thread);
  }

  /** FTS5 only marks a removed row, until a merge drops it. Does a little of that, and is false once all is done. */
  tidy(): boolean {
    const changes = (): number => this.#sql<number>('SELECT total_changes()').pluck().get() ?? 0;
    for (const table of ['words', 'trigrams']) {
      const before = changes();
      this.#sql(`INSERT INTO ${table} (${table}, rank) VALUES ('merge', ${PAGES_TIDIED_AT_ONCE})`).run();
      if (changes() - before > 1) return true;
    }
    this.#db.exec(`PRAGMA incremental_vacuum(${PAGES_TIDIED_AT_ONCE})`);
    return (
      this.#db.pragma('freelist_count', { simple: true }) !== 0 &&
      this.#db.pragma('auto_vacuum', { simple: true }) !== 0
    );
  }

  /** The file only shrinks at a checkpoint. */
  checkpoint(): void {
    this.#db.pragma('wal_checkpoint(PASSIVE)');
  }

  close(): void {
    this.#db.close();
  }
}
