// Defines the tables of index.db, and opens the file. An index that does not fit is thrown away, never migrated.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { Database } from 'better-sqlite3';
import { errorCode } from '../../base/errors.js';
import { removeScratchSync } from '../../base/scratch.js';
import { openDatabase } from '../store/sqlite.js';
import type { Store } from '../store/store.js';
import { enableWal } from '../store/wal.js';
import { FIELDS, columnOf } from './fields.js';
import { fitsStore, sourceOf } from './index-fit.js';

/** Raise this when the tables, the folding or the parser's results change. */
const INDEX_VERSION = 7;

const TABLES = `
  -- The watermark: all of the store's messages up to "seq", and all removals up to "removal", are reflected.
  -- "untidy": removed messages or merged segments still take up space.
  CREATE TABLE progress (
    id TEXT NOT NULL,  -- Random, and so different after each rebuild.
    source TEXT NOT NULL,
    seq INTEGER NOT NULL DEFAULT 0,
    removal INTEGER NOT NULL,
    digest INTEGER NOT NULL,  -- Of the removals up to "removal".
    newest INTEGER NOT NULL DEFAULT -1,  -- The key of the message that was indexed last.
    untidy INTEGER NOT NULL DEFAULT 0,
    scrubbed INTEGER NOT NULL DEFAULT 0  -- Up to this removal, nothing of the mail is left in either database.
  );

  CREATE TABLE summaries (
    key INTEGER PRIMARY KEY,
    seq INTEGER NOT NULL,
    id TEXT NOT NULL,
    complete INTEGER NOT NULL,  -- 0 if some of the message's text is not indexed.
    thread TEXT NOT NULL,
    traits INTEGER NOT NULL,
    ${FIELDS.map((field) => `${columnOf(field)} TEXT NOT NULL`).join(', ')},
    summary TEXT NOT NULL,
    notes TEXT
  );
  CREATE INDEX summaries_by_thread ON summaries (thread);

  -- Every Message-ID that was seen or referred to, by its hash.
  CREATE TABLE threads (reference INTEGER PRIMARY KEY, thread TEXT NOT NULL);
  CREATE INDEX threads_by_thread ON threads (thread);

  -- Messages whose bytes could not be read, so that only their envelopes are indexed.
  CREATE TABLE damaged (key INTEGER PRIMARY KEY);

  -- Files of bags, under the data folder, that were not there when their mail was indexed.
  CREATE TABLE missing (path TEXT PRIMARY KEY) WITHOUT ROWID;

  -- "extra": the targets of links, the Message-ID, and the inner parts of the subject's words.
  CREATE VIRTUAL TABLE words USING fts5 (
    text, people, extra, tokenize = 'ascii', content = '', contentless_delete = 1
  );

  -- Finds the candidates for a substring of a header field. The columns of "summaries" then decide.
  CREATE VIRTUAL TABLE trigrams USING fts5 (
    fields, tokenize = 'trigram case_sensitive 1', detail = none, content = '', contentless_delete = 1
  );

  -- One batch makes one segment, and merging eight at a time copies each word a third less often than four.
  -- When there is time to tidy, two are enough.
  INSERT INTO words (words, rank) VALUES ('hashsize', 16000000), ('automerge', 8), ('usermerge', 2);
  INSERT INTO trigrams (trigrams, rank) VALUES ('hashsize', 16000000), ('automerge', 8), ('usermerge', 2);`;

/** These notes hold what only indexing can know of a message. They are kept as JSON in `summaries.notes`. */
export interface IndexNotes {
  /** If this is set, it says why the parser must not be run on the message again. */
  unparsable?: string;
  warnings: string[];
}

/** This is the one row of the `progress` table, whose columns are explained in `TABLES`. */
export interface Progress {
  seq: number;
  removal: number;
  digest: number;
  newest: number;
  untidy: number;
  scrubbed: number;
}

export const SELECT_PROGRESS = 'SELECT seq, removal, digest, newest, untidy, scrubbed FROM progress';

export const indexPath = (folder: string): string => join(folder, 'index.db');

export const isCorruption = (error: unknown): boolean => /^SQLITE_(CORRUPT|NOTADB)/.test(errorCode(error));

export function discardIndexFile(folder: string): void {
  for (const suffix of ['-wal', '-shm', '']) removeScratchSync(indexPath(folder) + suffix);
}

/** Opens the index of this store, or a new and empty one, with mail.db attached. */
export function openIndexFile(store: Store): Database {
  const existing = tryOpen(store);
  if (existing) return existing;
  store.assertCurrent();
  discardIndexFile(store.folder);
  const fresh = tryOpen(store);
  if (!fresh) throw new Error('index.db was replaced while it was being created');
  return fresh;
}

/** Returns the open index, or undefined if the file is damaged, of another version or of another store. */
function tryOpen(store: Store): Database | undefined {
  // After a rebuild, index.db belongs to the new mail.db.
  store.assertCurrent();
  const db = openDatabase(indexPath(store.folder));
  try {
    // A new index that a power cut damages is made again, so making it needs no syncs.
    db.pragma('synchronous = OFF');
    enableWal(db);
    if (isEmpty(db)) createTables(db, store);
    db.pragma('synchronous = NORMAL');
    db.prepare('ATTACH ? AS mail').run(store.path);
    const version = db.pragma('user_version', { simple: true });
    if (version === INDEX_VERSION && fitsStore(db, store)) return db;
  } catch (error) {
    if (!isCorruption(error)) {
      db.close();
      throw error;
    }
  }
  db.close();
  return undefined;
}

function isEmpty(db: Database): boolean {
  return db.prepare('SELECT 1 FROM sqlite_schema').get() === undefined;
}

function createTables(db: Database, store: Store): void {
  db.transaction(() => {
    // Another process may have made the tables while this one waited for the lock.
    if (!isEmpty(db)) return;
    db.exec(TABLES);
    const { number, digest } = store.removals.end();
    const insertProgress = db.prepare(
      'INSERT INTO progress (id, source, removal, digest) VALUES (?, ?, ?, ?)',
    );
    insertProgress.run(randomUUID(), sourceOf(store), number, digest);
    db.pragma(`user_version = ${INDEX_VERSION}`);
  }).immediate();
}
