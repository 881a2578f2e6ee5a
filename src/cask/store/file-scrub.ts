// Takes what is left of deleted rows out of an SQLite file. `secure_delete = FAST` zeroes a row where it lies, which
// leaves three places: free pages, the WAL, and the unused middle of pages from which SQLite once moved the row.
import { statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Database } from 'better-sqlite3';
import { errorCode } from '../../base/errors.js';

const PAGES_RELEASED_AT_ONCE = 250;
/** New data may be in the WAL and in the file at once, beside the old. The third share is left for arriving mail. */
const ROOM_FOR_REWRITING = 3;

export class FileScrub {
  /** `db` should have a short busy timeout, as a checkpoint keeps writers out while it waits for readers. */
  constructor(private readonly db: Database) {}

  /** Returns the size of the file without its free pages. */
  usedBytes(): number {
    const usedPages = this.#readPragma('page_count') - this.#readPragma('freelist_count');
    return usedPages * this.#readPragma('page_size');
  }

  /** Returns false if writing all of the file anew might fill the disk. */
  hasRoomToRewrite(): boolean {
    const { bavail, bsize, blocks } = statfsSync(dirname(this.db.name));
    const isSizeUnknown = blocks === 0;
    return isSizeUnknown || bavail * bsize > ROOM_FOR_REWRITING * this.usedBytes();
  }

  /**
   * Writes every page anew, which alone clears the copies of moved rows. It keeps other writers out from start to
   * end, so it is only for a small file. Returns false if another connection is writing.
   */
  rewrite(): boolean {
    // The copy would otherwise go to the system's folder for temporary files, where mail does not belong.
    this.db.pragma('temp_store = MEMORY');
    return unlessBusy(() => {
      this.db.exec('VACUUM');
      return true;
    });
  }

  /** Cuts some free pages off the file, briefly enough for a commit to wait. Returns true once none are left. */
  releaseFreePages(): boolean {
    const freePages = this.#readPragma('freelist_count');
    if (freePages === 0 || this.#readPragma('auto_vacuum') === 0) return true;
    return unlessBusy(() => {
      this.db.exec(`PRAGMA incremental_vacuum(${PAGES_RELEASED_AT_ONCE})`);
      return freePages <= PAGES_RELEASED_AT_ONCE;
    });
  }

  /** Moves the WAL into the file and cuts it to nothing. Returns false if a reader or a writer was in the way. */
  emptyWal(): boolean {
    return unlessBusy(() => {
      // The passive checkpoint does nearly all of the copying, and keeps no writer out.
      this.db.pragma('wal_checkpoint(PASSIVE)');
      return this.db.pragma('wal_checkpoint(TRUNCATE)', { simple: true }) === 0;
    });
  }

  #readPragma(pragma: string): number {
    return this.db.pragma(pragma, { simple: true }) as number;
  }
}

/** Returns the result of the attempt, or false if another connection had the lock. */
function unlessBusy(attempt: () => boolean): boolean {
  try {
    return attempt();
  } catch (error) {
    if (errorCode(error).startsWith('SQLITE_BUSY')) return false;
    throw error;
  }
}
