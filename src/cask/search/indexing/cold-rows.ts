// Finds the messages that have only their envelope in index.db, because they were in cold storage when it was made.
import type { Database } from 'better-sqlite3';
import { openDatabase } from '../../store/sqlite.js';
import type { Store } from '../../store/store.js';
import { indexPath } from '../index-file.js';

/** `RowMaker` puts the mark into the notes. */
const COLD_ROWS = `damaged d CROSS JOIN summaries s ON s.key = d.key
  CROSS JOIN mail.messages m ON m.key = s.key AND m.seq = s.seq
  WHERE json_extract(s.notes, '$.isCold')`;

/** This describes the cold rows of one bag. */
export interface ColdBag {
  firstSeq: number;
  lastSeq: number;
  /** This is the id of one of those messages. */
  sampleId: string;
}

export class ColdRows {
  readonly #db: Database;

  constructor(store: Store) {
    this.#db = openDatabase(indexPath(store.folder), { fileMustExist: true });
    this.#db.prepare('ATTACH ? AS mail').run(store.path);
    this.#db.pragma('query_only = ON');
  }

  bags(): ColdBag[] {
    const sql = `SELECT min(m.seq) AS firstSeq, max(m.seq) AS lastSeq, min(m.id) AS sampleId FROM ${COLD_ROWS} GROUP BY m.bag`;
    return this.#db.prepare<[], ColdBag>(sql).all();
  }

  /** Returns the ids of the cold rows with `after < seq <= upTo`. */
  idsBetween(after: number, upTo: number): string[] {
    const keys = 'SELECT key FROM mail.messages WHERE seq > ? AND seq <= ?';
    const sql = `SELECT m.id FROM ${COLD_ROWS} AND d.key IN (${keys})`;
    return this.#db.prepare<[number, number], string>(sql).pluck().all(after, upTo);
  }

  close(): void {
    this.#db.close();
  }
}
