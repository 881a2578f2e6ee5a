// Finds out which data folder a node's prefix in the bucket belongs to. There are two proofs, as not every S3 server can
// refuse a second writer: the claim names the folder, and every bag under the prefix is one that the folder knows.
import { bucketFiles } from '../../bag/bag-files.js';
import { listBagsInBucket, type BagInBucket } from '../../bag/bag-listing.js';
import { readTagFile } from '../../bag/bag-reader.js';
import { ignoreMissing, type Bucket } from '../../base/s3/bucket.js';
import { bucketFailure } from '../../base/s3/client.js';
import { compareByEtag, type EtagComparison } from '../../base/s3/cold.js';
import { putBytes, type Encryption } from '../../base/s3/upload.js';
import { pathUnder } from '../store/bag-places.js';
import type { Store } from '../store/store.js';
import { LostBags } from './lost-bags.js';

/** The name of the claim sorts before the bags, so it is in no listing of new ones. */
const CLAIM = '.node.json';

export interface Prefix {
  bucket: Bucket;
  node: string;
}

const claimKey = (node: string): string => `${node}/${CLAIM}`;
const claimBytes = (node: string, owner: string): Buffer =>
  Buffer.from(`${JSON.stringify({ node, owner })}\n`);

export async function writeClaim(
  { bucket, node }: Prefix,
  owner: string,
  settings: Encryption & { replace?: boolean },
): Promise<void> {
  await putBytes(bucket, claimKey(node), claimBytes(node, owner), settings);
}

/** Tells whether the claim names this owner without reading it, which is not possible while it is cold. */
export function compareClaim({ bucket, node }: Prefix, owner: string): Promise<EtagComparison> {
  return bucket.call(claimKey(node), (context) => compareByEtag(context, claimBytes(node, owner)));
}

/** Returns the id of the folder that has claimed the prefix, or undefined if none has. */
export async function ownerOf({ bucket, node }: Prefix): Promise<string | undefined> {
  const claim = await readTagFile(bucketFiles(bucket, node), CLAIM).catch(ignoreMissing);
  if (!claim) return undefined;
  const owner = /"owner"\s*:\s*"([^"]+)"/.exec(claim.toString())?.[1];
  if (owner === undefined)
    throw bucketFailure(
      bucket.url(claimKey(node)),
      'that is not what Mailcask wrote; if it stays so, remove it',
    );
  return owner;
}

/** Returns whether this is the place that the folder remembers having its bags in. */
export function isRememberedPrefix(store: Store, { bucket, node }: Prefix): boolean {
  const place = store.places.bucketNote()?.place;
  const here = { ...bucket.address, node };
  return (['bucket', 'prefix', 'endpoint', 'node'] as const).every((key) => place?.[key] === here[key]);
}

/** Lists the bags under the prefix from the folder's last upload on, or all of them if it has made none there. */
export function recentBagsUnder(store: Store, prefix: Prefix): Promise<BagInBucket[]> {
  const uploaded = isRememberedPrefix(store, prefix) ? store.copies.lastUploaded() : undefined;
  // The listing starts at that bag's number, so that another bag with the same number shows too.
  const from = uploaded && pathUnder(prefix.node, uploaded.path).replace(/-[^-]*$/, '');
  return listBagsInBucket(prefix.bucket, prefix.node, from);
}

/** Returns those of the bags that mail.db has neither read nor given up. */
export function unknownBagsAmong(store: Store, node: string, bags: readonly BagInBucket[]): BagInBucket[] {
  const lost = new LostBags(store.excused.lost());
  const merged = store.excused.merged();
  return bags.filter(({ path, sequence }) => {
    const recorded = store.bags.get(sequence);
    const isRecorded = recorded !== undefined && pathUnder(node, recorded.path) === path;
    return !isRecorded && !lost.has(path) && !merged.some(({ name }) => path.endsWith(`/${name}`));
  });
}
