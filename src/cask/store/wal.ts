import type { Database } from 'better-sqlite3';
import { errorCode } from '../../base/errors.js';
import { MB } from '../../base/units.js';

const ATTEMPTS = 100;

/** Puts a database, which may be new, into write-ahead mode, lets it give free space back, and zeroes deleted rows. */
export function enableWal(db: Database): void {
  // SQLite does not wait for the lock that this needs, and two processes may create one file at once.
  for (let attempt = 1; db.pragma('journal_mode', { simple: true }) !== 'wal'; attempt++) {
    try {
      db.pragma('auto_vacuum = INCREMENTAL');
      db.pragma('journal_mode = WAL');
      break;
    } catch (error) {
      if (!errorCode(error).startsWith('SQLITE_BUSY') || attempt === ATTEMPTS) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
  // FAST zeroes only within pages that are written anyway. ON would also write each freed page, and so all rolled mail
  // a second time. Free pages are cut off the file instead.
  db.pragma('secure_delete = FAST');
  db.pragma(`journal_size_limit = ${8 * MB}`);
}
