// Asks the bucket whether another folder has carried this node's chain further, as it may have placed holds since.
import { basename } from 'node:path';
import { bucketFiles } from '../../bag/bag-files.js';
import { AUDIT_FILE, BAG_KEY_FILE } from '../../bag/bag-format.js';
import { listBagsInBucket, listNodesInBucket, type BagInBucket } from '../../bag/bag-listing.js';
import { BagReader } from '../../bag/bag-reader.js';
import { formatErrorForUser, isCold, isDamage } from '../../base/errors.js';
import { splitLines } from '../../base/lines.js';
import type { Bucket } from '../../base/s3/bucket.js';
import { isBucketFailure } from '../../base/s3/client.js';
import { ownerOf, recentBagsUnder, unknownBagsAmong, type Prefix } from '../archive/prefix-owner.js';
import type { AuditEntry } from '../store/audit-entries.js';
import { BUCKET_NOTE, pathUnder } from '../store/bag-places.js';
import { HoldHistory } from '../store/hold-history.js';
import type { HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';
import { giveUpCure, type Obstacle } from './obstacles.js';

/** If an audit log is damaged, there is no telling which holds it places. */
type UnknownHolds = HoldRecord[] | 'damaged-log';

export interface BucketCheck {
  /** A thorough check lists all of the node's bags, and also looks for its chain under other node names. */
  thorough?: boolean;
  /** With this, another folder's claim on the prefix is no obstacle. */
  ignoreClaim?: boolean;
}

/**
 * Returns the obstacles that the bucket shows. The first prefix is the one that the folder writes to. The folder is
 * leaving any other, so it does not matter who has claimed that.
 */
export async function checkBucket(
  store: Store,
  prefixes: readonly Prefix[],
  check: BucketCheck = {},
): Promise<Obstacle[]> {
  const obstacles: Obstacle[] = [];
  for (const prefix of prefixes) {
    const isWrittenTo = prefix === prefixes[0];
    const found = await checkPrefix(store, prefix, isWrittenTo ? check : { ...check, ignoreClaim: true });
    obstacles.push(...found);
  }
  return obstacles;
}

async function checkPrefix(
  store: Store,
  prefix: Prefix,
  { thorough, ignoreClaim }: BucketCheck,
): Promise<Obstacle[]> {
  try {
    const owner = ignoreClaim ? undefined : await ownerOf(prefix);
    const listed = await (thorough
      ? listBagsInBucket(prefix.bucket, prefix.node)
      : recentBagsUnder(store, prefix));
    const obstacles: Obstacle[] = [];
    const isClaimedByAnother = owner !== undefined && owner !== store.places.bucketNote()?.owner;
    if (isClaimedByAnother) obstacles.push(claimedObstacle(prefix));
    for (const bag of unknownBagsAmong(store, prefix.node, listed)) {
      if (bag.isFinished) obstacles.push(newerObstacle(prefix.bucket, bag));
      else if (await mayPlaceUnknownHold(store, prefix.bucket, bag))
        obstacles.push(unfinishedObstacle(prefix.bucket, bag));
    }
    if (thorough) obstacles.push(...(await checkOtherNames(store, prefix)));
    return obstacles;
  } catch (error) {
    if (!isBucketFailure(error)) throw error;
    return [unreachedObstacle(error)];
  }
}

/** Returns whether a bag whose upload was cut short may place a hold that this folder lacks. */
async function mayPlaceUnknownHold(store: Store, bucket: Bucket, { path }: BagInBucket): Promise<boolean> {
  const names = await bucketFiles(bucket, path).list();
  // A bag's audit log is uploaded before its key file, so a key file without a log shows that the bag has none.
  if (!names.has(AUDIT_FILE)) return !names.has(BAG_KEY_FILE);
  const holds = await unknownHoldsIn(store, bucket, [path]);
  return holds === 'damaged-log' || holds.length > 0;
}

/**
 * Looks for this chain under other node names, with holds that this folder lacks. A node that was renamed after a
 * backup was made has carried the same chain on under its new name.
 */
async function checkOtherNames(store: Store, { bucket, node }: Prefix): Promise<Obstacle[]> {
  const firstKept = store.bags.firstWithTagFiles();
  if (!firstKept) return [];
  const obstacles: Obstacle[] = [];
  const otherNodes = (await listNodesInBucket(bucket)).filter((name) => name !== node);
  for (const other of otherNodes) {
    const twinFiles = bucketFiles(bucket, pathUnder(other, firstKept.path));
    const twin = await BagReader.open(twinFiles).catch(ignoreDamage);
    const isSameChain = twin?.tagManifestSha256 === firstKept.tagManifestSha256;
    if (!isSameChain) continue;
    const unknownBags = unknownBagsAmong(store, other, await listBagsInBucket(bucket, other));
    const paths = unknownBags.map(({ path }) => path);
    const holds = await unknownHoldsIn(store, bucket, paths);
    if (holds === 'damaged-log' || holds.length > 0)
      obstacles.push(renamedObstacle({ bucket, node: other }, holds));
  }
  return obstacles;
}

/** Returns the holds that these bags leave in force and this folder lacks. */
async function unknownHoldsIn(store: Store, bucket: Bucket, paths: readonly string[]): Promise<UnknownHolds> {
  const history = new HoldHistory();
  try {
    for (const path of paths) {
      const files = bucketFiles(bucket, path);
      const names = await files.list();
      if (!names.has(AUDIT_FILE)) continue;
      for await (const { bytes } of splitLines(files.stream(AUDIT_FILE)))
        history.follow(JSON.parse(bytes.toString()) as AuditEntry);
    }
  } catch (error) {
    if (!isDamage(error)) throw error;
    return 'damaged-log';
  }
  const knownQueries = new Set(store.holds.list().map(({ query }) => query));
  const holdsInForce = history.inForce().map(({ hold }) => hold);
  return holdsInForce.filter(({ query }) => !knownQueries.has(query));
}

function ignoreDamage(error: unknown): undefined {
  if (!isDamage(error)) throw error;
}

function renamedObstacle({ bucket, node }: Prefix, holds: UnknownHolds): Obstacle {
  const which =
    holds === 'damaged-log'
      ? 'which cannot be read'
      : holds.map(({ name, query }) => `"${name}" (${query})`).join(', ');
  return {
    code: 'BUCKET_NEWER',
    cause: `This chain goes on under ${bucket.url(`${node}/`)}, with holds that this folder lacks: ${which}.`,
    cure: `To replace that node, run "mailcask sync --take-over --node ${node}". To go on beside it, place the same holds here.`,
    bag: null,
  };
}

function claimedObstacle({ bucket, node }: Prefix): Obstacle {
  return {
    code: 'BUCKET_CLAIMED',
    cause: `Another data folder is the node "${node}" in ${bucket.url()}.`,
    cure: 'If this folder is to replace that one, run "mailcask sync --take-over". Otherwise run "mailcask sync --fetch", and then "mailcask sync" with another --node.',
    bag: null,
  };
}

function newerObstacle(bucket: Bucket, { path }: BagInBucket): Obstacle {
  const name = basename(path);
  return {
    code: 'BUCKET_NEWER',
    cause: `This folder has not read ${bucket.url(path)}, which may place holds.`,
    cure: 'If this folder is to replace the one that made it, run "mailcask sync --take-over".',
    bag: name,
  };
}

function unfinishedObstacle(bucket: Bucket, { path }: BagInBucket): Obstacle {
  const name = basename(path);
  return {
    code: 'BUCKET_NEWER',
    cause: `The upload of ${bucket.url(path)} was cut short, and that bag may place holds.`,
    cure: `Copy the whole bag under archive/ and run "mailcask rebuild", or place the holds in its ${AUDIT_FILE} again. ${giveUpCure(name)}`,
    bag: name,
  };
}

function unreachedObstacle(error: unknown): Obstacle {
  return {
    code: 'BUCKET_UNREACHED',
    cause: `${formatErrorForUser(error)}.`,
    cure: isCold(error)
      ? 'Restore that object, and keep it out of the lifecycle rule.'
      : `Make the bucket reachable, as it may have newer bags. If this folder has left it for good, take it out of the config and remove ${BUCKET_NOTE}.`,
    bag: null,
  };
}
