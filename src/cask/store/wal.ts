import type { Database } from 'better-sqlite3';
import { errorCode } from '../../base/errors.js';
import { MB } from '../../base/units.js';

const MAX_ATTEMPTS = 100;
const RETRY_AFTER_MS = 10;

/** Puts a database, which may be new, into write-ahead mode, lets it give free space back, and zeroes deleted rows. */
export function enableWal(db: Database): void {
  // SQLite does not wait for the lock that this needs, and two processes may create one file at once.
  for (let attempt = 1; db.pragma('journal_mode', { simple: true }) !== 'wal'; attempt++) {
    try {
      db.pragma('auto_vacuum = INCREMENTAL');
      db.pragma('journal_mode = WAL');
      break;
    } catch (error) {
      if (!errorCode(error).startsWith('SQLITE_BUSY') || attempt === MAX_ATTEMPTS) throw error;
      blockThread(RETRY_AFTER_MS);
    }
  }
  // FAST zeroes only within pages that are written anyway. ON would also write each freed page, and so all rolled mail
  // a second time. Free pages are cut off the file instead.
  db.pragma('secure_delete = FAST');
  db.pragma(`journal_size_limit = ${8 * MB}`);
}

function blockThread(milliseconds: number): void {
  const neverChanged = new Int32Array(new SharedArrayBuffer(4));
  Atomics.wait(neverChanged, 0, 0, milliseconds);
}
