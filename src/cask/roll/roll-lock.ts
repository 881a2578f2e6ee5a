// The roll lock lets one process at a time add a bag or take one away. Whoever gets it first finishes what its last
// holder left half done, so all work under the lock starts from a settled archive.
import { join } from 'node:path';
import type { DataFolder } from '../data-folder.js';
import { tryLock, waitForLock, type Lock } from '../store/lock.js';
import { finishPendingBagChanges } from './unfinished-rolls.js';

const lockPath = ({ store }: DataFolder): string => join(store.folder, 'roll.lock');

/** Waits for the lock, and does the work while no other process adds a bag or takes one away. */
export function withRollLock<Result>(folder: DataFolder, work: () => Promise<Result>): Promise<Result> {
  const waiting = waitForLock(lockPath(folder), folder.signal);
  return folder.track(waiting.then((lock) => runAndRelease(folder, lock, work)));
}

/** Does the work under the lock if that is free, and otherwise does nothing. */
export async function tryWithRollLock(folder: DataFolder, work: () => unknown): Promise<void> {
  const lock = tryLock(lockPath(folder));
  if (lock) await folder.track(runAndRelease(folder, lock, work));
}

async function runAndRelease<Result>(
  folder: DataFolder,
  lock: Lock,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  try {
    await finishPendingBagChanges(folder);
    return await work();
  } finally {
    lock.release();
  }
}
