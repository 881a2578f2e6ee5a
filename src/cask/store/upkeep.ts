// Works on mail.db as a file: it checks it, copies it, and gives its free space back.
import type { Database } from 'better-sqlite3';
import { IN_FOREIGN_BAG } from './foreign-ledger.js';

const PAGES_RELEASED_AT_ONCE = 250;

export class FileUpkeep {
  constructor(private readonly db: Database) {}

  /** Reads the whole file, and returns what is wrong with it. */
  faults(): string[] {
    const found = this.db.prepare<[], string>('PRAGMA integrity_check(10)').pluck().all();
    const doTotalsMatch = this.db
      .prepare(
        `SELECT (messages, bytes, unrolled, foreign_messages)
           = (SELECT count(*), total(size), total(bag IS NULL), total(${IN_FOREIGN_BAG}) FROM messages m) FROM totals`,
      )
      .pluck()
      .get();
    const faults = found.filter((fault) => fault !== 'ok');
    if (!doTotalsMatch) faults.push('its totals do not match its messages');
    return faults;
  }

  /** Keeps all other writers out until the store is closed. */
  freeze(): void {
    // A rebuild goes on to remove the WAL, which must by then hold nothing that the file itself lacks.
    this.db.pragma('wal_checkpoint(FULL)');
    this.db.exec('BEGIN IMMEDIATE');
  }

  /** Copies the state of one moment, while others go on writing. The caller syncs the copy. */
  copyTo(path: string): void {
    this.db.prepare('VACUUM INTO ?').run(path);
  }

  /**
   * Gives some free pages back to the file system, briefly enough for a commit to wait. Returns true if more are
   * left.
   */
  releaseSpace(): boolean {
    const free = this.db.pragma('freelist_count', { simple: true }) as number;
    if (free === 0 || this.db.pragma('auto_vacuum', { simple: true }) === 0) return false;
    this.db.exec(`PRAGMA incremental_vacuum(${PAGES_RELEASED_AT_ONCE})`);
    if (free > PAGES_RELEASED_AT_ONCE) return true;
    // The file only shrinks at a checkpoint.
    this.db.pragma('wal_checkpoint(PASSIVE)');
    return false;
  }
}
