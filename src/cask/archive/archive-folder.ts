// Names the places under `archive/` in a data folder, and finds the bags that lie there.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AUDIT_FILE, TAG_MANIFEST, parseManifest } from '../../bag/bag-format.js';
import { listBags, type BagSource } from '../../bag/bag-listing.js';
import { BagReader } from '../../bag/bag-reader.js';
import { isDamage } from '../../base/errors.js';
import type { BagPlaces } from '../store/bag-places.js';
import type { Store } from '../store/store.js';

export const archiveFolder = (store: Store): string => join(store.folder, 'archive');

/** Returns the folder of the bag with this path, such as `mx1/2026/12/00000042-20261221T050000Z`. */
export const bagFolder = (store: Store, path: string): string => join(archiveFolder(store), path);

/** Returns the folder in which a bag is written before it gets its name. Whoever has the roll lock may remove it. */
export const stagingFolder = (store: Store): string => join(archiveFolder(store), '.draft');

/** Returns the paths of a node's bags on disk that come after the last one that mail.db has recorded, in order. */
export function unrecordedBags(store: Store, node: string): string[] {
  const last = store.bags.last();
  // A bag's path is `node/year/month/name`, and `fromMonth` is `year/month`.
  const fromMonth = last?.path.split('/').slice(1, 3).join('/') ?? '';
  return listBags(archiveFolder(store), { node, fromMonth })
    .filter(({ sequence }) => sequence > (last?.sequence ?? 0))
    .map(({ path }) => path);
}

/** Opens a bag. Returns undefined if its tag files are missing or cannot be parsed, as while it is being copied in. */
export async function openUnlessDamaged(store: Store, path: string): Promise<BagReader | undefined> {
  try {
    return await BagReader.open(bagFolder(store, path));
  } catch (error) {
    if (isDamage(error)) return undefined;
    throw error;
  }
}

/** Returns false only if the bag's tag manifest can be read, and shows that it never had an audit log. */
export function mayHaveAuditLog(folder: string): boolean {
  if (existsSync(join(folder, AUDIT_FILE))) return true;
  try {
    const listed = parseManifest(readFileSync(join(folder, TAG_MANIFEST), 'utf8'));
    // The log is listed after the payload's manifest, so a list without that one has been cut short.
    return listed.has(AUDIT_FILE) || !listed.has('manifest-sha256.txt');
  } catch (error) {
    if (isDamage(error)) return true;
    throw error;
  }
}

/** Returns the bags under `archive/` as one chain. Evicted payloads are read from the bucket. */
export function archiveSource(places: BagPlaces): BagSource {
  return {
    list: () => Promise.resolve(listBags(join(places.folder, 'archive'))),
    files: (path) => places.own(path),
    nameInReports: (path) => path,
    usesPresentNodeName: false,
  };
}
