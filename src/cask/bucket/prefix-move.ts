// Checks a move to a new bucket, prefix or node name. A folder reads from only one place, so the new place must have
// the mail that only the old one had.
import { TAG_MANIFEST } from '../../bag/bag-format.js';
import { MailcaskError } from '../../base/errors.js';
import type { Bucket } from '../../base/s3/bucket.js';
import { pathUnder } from '../store/bag-places.js';
import type { Store } from '../store/store.js';

/** This is a bag whose mail the folder reads from the bucket. */
interface RemoteBag {
  oldPath: string;
  newPath: string;
  mbox: string | null;
  /** These are the files that the new place must have. */
  neededFiles: string[];
}

export async function assertNothingLeftBehind(store: Store, bucket: Bucket, node: string): Promise<void> {
  const old = store.places.remote();
  if (!old) return;
  const bags = [...evictedBags(store, old.node, node), ...foreignBags(store)];
  if (bags.length === 0) return;
  const presentKeys = new Set<string>();
  for await (const { key } of bucket.objects('')) presentKeys.add(key);
  for (const { oldPath, newPath, mbox, neededFiles } of bags) {
    const lacking = neededFiles.find((name) => !presentKeys.has(`${newPath}/${name}`));
    if (lacking === undefined) continue;
    // Mail that the old place has lost cannot be left behind.
    if (await isKnownToBeGone(old.bucket, `${oldPath}/data/${mbox ?? ''}`)) continue;
    throw new MailcaskError(
      'INVALID_CONFIG',
      `This folder reads mail from ${old.bucket.url()}, and ${bucket.url(`${newPath}/${lacking}`)} is not there; correct the settings, copy the objects over, or bring evicted bags back with "mailcask sync --fetch"`,
    );
  }
}

/**
 * Returns the folder's own evicted bags. Only their payloads are needed, as the folder has their tag files and
 * uploads them.
 */
function evictedBags(store: Store, oldNode: string, newNode: string): RemoteBag[] {
  return store.copies.evicted().map(({ path, files, mbox }) => ({
    oldPath: pathUnder(oldNode, path),
    newPath: pathUnder(newNode, path),
    mbox,
    neededFiles: files.map((file) => `data/${file}`),
  }));
}

/** Returns the other nodes' bags from whose mbox the folder still reads mail. */
function foreignBags(store: Store): RemoteBag[] {
  const bags: RemoteBag[] = [];
  for (const { path, mbox, state } of store.foreign.all()) {
    if (state === 'sealed' && mbox)
      bags.push({ oldPath: path, newPath: path, mbox, neededFiles: [TAG_MANIFEST, `data/${mbox}`] });
  }
  return bags;
}

/**
 * Returns whether the bucket says that no key starts with this one. A bucket that does not answer may still
 * have one.
 */
async function isKnownToBeGone(bucket: Bucket, keyPrefix: string): Promise<boolean> {
  try {
    const { done } = await bucket.objects(keyPrefix).next();
    return done === true;
  } catch {
    return false;
  }
}
