// SQLite's lock has no queue: a writer that waits only looks now and then, and a loop of commits would shut it out.
import { setImmediate as yieldToIo, setTimeout as sleep } from 'node:timers/promises';
import type { Store } from './store.js';

const PAUSE = 15;
const QUIET_AFTER = 1000;

/** Gives a function to await between commits, which leaves the lock alone for a while if mail is arriving. */
export function givingWay(store: Pick<Store, 'totals'>): () => Promise<void> {
  let { lastSeq: seen } = store.totals();
  let busyUntil = 0;
  return () => {
    const { lastSeq } = store.totals();
    if (lastSeq !== seen) [seen, busyUntil] = [lastSeq, performance.now() + QUIET_AFTER];
    return performance.now() < busyUntil ? sleep(PAUSE) : yieldToIo();
  };
}
