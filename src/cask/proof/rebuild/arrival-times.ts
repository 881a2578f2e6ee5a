// Gives a rebuilt mail.db the times from which it works out the age of its mail when the clock has been wrong.
import type { Store } from '../../store/store.js';
import type { OldStore } from './old-store.js';
import type { ReinsertedBag } from './reinsert-bag.js';

/**
 * Works the ages out again for the bags that were rolled before mail.db had format 4. Those do not say which mail
 * arrived while the clock was behind.
 */
export function recountAgesInOlderBags({ ages, audit }: Store, chain: readonly ReinsertedBag[]): void {
  const lastOlderBag = chain.findLast(({ latestArrival }) => latestArrival === undefined);
  if (!lastOlderBag) return;
  ages.recount(lastOlderBag.sequence);
  for (const entry of audit.withAction(['trust-clock'])) ages.follow(entry);
}

/** Notes the latest time that any source knows of, leaving out those at which the clock is known to have been ahead. */
export function rebuildLatestArrival(
  { ages, audit }: Store,
  oldStore: OldStore,
  chain: readonly ReinsertedBag[],
): void {
  const times = [oldStore.ask((old) => old.ages.latestArrival()), chain.at(-1)?.latestArrival];
  const wrongTimes = new Set<number>();
  for (const entry of audit.withAction(['trust-clock'])) {
    if (entry.action !== 'trust-clock') continue;
    times.push(Date.parse(entry.at));
    for (const time of entry.times) wrongTimes.add(Date.parse(time));
  }
  for (const time of times) if (time !== undefined && !wrongTimes.has(time)) ages.noteArrival(time);
}
