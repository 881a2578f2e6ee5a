// This is a lock between processes. The system releases it when its holder dies, so it is never stale.
// Node has no file locks of its own; an exclusive transaction on an empty SQLite file is one.
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode } from '../../base/errors.js';
import { openDatabase } from './sqlite.js';

const POLL_INTERVAL_MS = 25;

export interface Lock {
  release(): void;
}

/** Takes the lock, or returns undefined if it is taken already. */
export function tryLock(path: string): Lock | undefined {
  const db = openDatabase(path, { timeout: 0 });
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
    await sleep(POLL_INTERVAL_MS, undefined, { signal });
  }
}
