// A lock between processes that the system releases when its holder dies, so none is ever stale.
// Node has no file locks of its own; an exclusive transaction on an empty SQLite file is one.
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { errorCode } from '../../base/errors.js';

const POLL = 25;

export interface Lock {
  release(): void;
}

/** Returns undefined if another holds the lock. */
export function tryLock(path: string): Lock | undefined {
  const db = new Database(path, { timeout: 0 });
  try {
    db.pragma('journal_mode = MEMORY');
    db.exec('BEGIN IMMEDIATE');
    return { release: () => db.close() };
  } catch (error) {
    db.close();
    if (errorCode(error).startsWith('SQLITE_BUSY')) return undefined;
    throw error;
  }
}

export async function waitForLock(path: string, signal?: AbortSignal): Promise<Lock> {
  for (;;) {
    const lock = tryLock(path);
    if (lock) return lock;
    await sleep(POLL, undefined, { signal });
  }
}
