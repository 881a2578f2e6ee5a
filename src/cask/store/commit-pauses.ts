// SQLite's lock has no queue: a writer that waits only looks now and then, and a loop of commits would shut it out.
import { setImmediate as yieldToIo, setTimeout as sleep } from 'node:timers/promises';
import type { Store } from './store.js';

const PAUSE_MS = 15;
/** Mail counts as arriving for this long after a new message was seen. */
const QUIET_AFTER_MS = 1000;

/** Returns a function to await between commits, which leaves the lock alone for a while if mail is arriving. */
export function createPauseBetweenCommits(store: Pick<Store, 'totals'>): () => Promise<void> {
  let seenSeq = store.totals().lastSeq;
  let busyUntil = 0;
  return () => {
    const { lastSeq } = store.totals();
    if (lastSeq !== seenSeq) {
      seenSeq = lastSeq;
      busyUntil = performance.now() + QUIET_AFTER_MS;
    }
    return performance.now() < busyUntil ? sleep(PAUSE_MS) : yieldToIo();
  };
}
