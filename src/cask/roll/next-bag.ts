// Works out the number, the time and the predecessor of the next bag in the chain.
import { randomInt } from 'node:crypto';
import { existsSync } from 'node:fs';
import { bagPath } from '../../bag/bag-format.js';
import type { BagIdentity } from '../../bag/bag-writer.js';
import { bagFolder, openUnlessDamaged, unrecordedBags } from '../archive/archive-folder.js';
import { recordOf } from '../archive/bag-recording.js';
import type { DataFolder } from '../data-folder.js';
import type { BagRecord } from '../store/bag-ledger.js';

/** When the clock is behind the last bag, a copy's first bag is named up to this many seconds after that one. */
const NAME_SPREAD_SECONDS = 3600;

export async function nextBagIdentity(
  folder: DataFolder,
  { isSigned }: { isSigned: boolean },
): Promise<BagIdentity> {
  const { store, config } = folder;
  const last = await lastBag(folder);
  const sequence = (last?.sequence ?? 0) + 1;
  const name = { node: config.node, sequence, createdAt: nextTime(folder, last?.createdAt ?? 0) };
  // A bag that was passed over may have this very name.
  while (existsSync(bagFolder(store, bagPath(name)))) name.createdAt += 1000;
  return {
    ...name,
    previous: last?.tagManifestSha256,
    signedSince: isSigned ? (last?.signedSince ?? sequence) : undefined,
    journal: store.isJournal(),
    latestArrival: store.ages.latestArrival(),
  };
}

/**
 * Returns the bag that the next one follows. Bags that mail.db does not know, as when it was lost, are never touched,
 * and the chain goes on after them. One that cannot be opened is passed over, so that it stops no roll. If it is
 * mended, a rebuild merges it as a fork.
 */
async function lastBag({ store, config }: DataFolder): Promise<BagRecord | undefined> {
  for (const path of unrecordedBags(store, config.node).reverse()) {
    const bag = await openUnlessDamaged(store, path);
    if (bag) return recordOf(path, bag);
  }
  return store.bags.last();
}

/**
 * Returns the time for the next bag's name. Bags are looked for from the last one's name on, so their times must not go
 * back when the clock does.
 */
function nextTime({ store, now }: DataFolder, lastTime: number): number {
  const time = now();
  if (time >= lastTime) return time;
  if (store.role.madeLastBag()) return lastTime;
  // Two copies of a folder would otherwise give different bags the same name, and copying would mix them up.
  return lastTime + randomInt(1, NAME_SPREAD_SECONDS) * 1000;
}
