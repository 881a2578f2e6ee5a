// `archive/_set-aside/<time>/` has the bags of the branches that a rebuild did not choose, as they lay under `archive/`.
// Every later rebuild reads them too, so their mail is safe even before it has been rolled into the chain.
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { bucketFiles, evictableFiles, type BagFiles } from '../../bag/bag-files.js';
import { listBags, type ListedBag } from '../../bag/bag-listing.js';
import { makeFolder, syncFolder } from '../../base/durable-files.js';
import { matchOwner } from '../../base/ownership.js';
import { pathUnder, type BagPlaces } from '../store/bag-places.js';

export const SET_ASIDE = '_set-aside';

/** Returns the bags that have been set aside, with their paths under `archive/`. */
export function listSetAside(archive: string): ListedBag[] {
  const root = join(archive, SET_ASIDE);
  if (!existsSync(root)) return [];
  return readdirSync(root).flatMap((time) =>
    listBags(join(root, time)).map(({ path, sequence }) => ({
      path: `${SET_ASIDE}/${time}/${path}`,
      sequence,
    })),
  );
}

/** Returns the files of a bag that was set aside. An evicted payload is still in the bucket under the bag's old path. */
export function setAsideFiles(places: BagPlaces, path: string): BagFiles {
  const [, , ...oldPath] = path.split('/');
  return evictableFiles(join(places.folder, 'archive', path), () => {
    const remote = places.remote();
    return remote && bucketFiles(remote.bucket, pathUnder(remote.node, oldPath.join('/')));
  });
}

/** Moves these bags out of the chain, into the set-aside folder for this time. */
export function setAside(archive: string, time: string, paths: readonly string[]): void {
  for (const path of paths) {
    const names = [SET_ASIDE, time, ...path.split('/')];
    const target = join(archive, ...names);
    makeFolder(dirname(target));
    const foldersAbove = names.map((_name, depth) => join(archive, ...names.slice(0, depth)));
    matchOwner(archive, foldersAbove);
    renameSync(join(archive, path), target);
    syncFolder(dirname(target));
    syncFolder(dirname(join(archive, path)));
  }
}
