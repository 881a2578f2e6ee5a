// Asks the bucket whether another folder has carried this node's chain further, as it may have placed holds since.
import { basename } from 'node:path';
import { AUDIT_FILE, BAG_KEY_FILE } from '../../bag/bag-format.js';
import { bagsUnder, nodesIn, type BagInBucket } from '../../bag/bag-listing.js';
import { BagReader } from '../../bag/bag-reader.js';
import { ownerOf, recentBagsUnder, unknownAmong, type Prefix } from '../archive/prefix-owner.js';
import { formatErrorForUser, isDamage } from '../../base/errors.js';
import { splitLines } from '../../base/lines.js';
import type { Bucket } from '../../base/s3/bucket.js';
import { isBucketFailure } from '../../base/s3/client.js';
import type { AuditEntry } from '../store/audit-entries.js';
import { bucketFiles } from '../../bag/bag-files.js';
import { BUCKET_NOTE, pathUnder } from '../store/bag-places.js';
import { HoldHistory } from '../store/hold-history.js';
import type { HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';
import { giveUpCure, type Obstacle } from './obstacles.js';

export interface BucketCheck {
  /** Lists all of the node's bags, and also looks for its chain under other node names. */
  thorough?: boolean;
  ignoreClaim?: boolean;
}

/** The first prefix is the one that the folder writes to. Who has claimed one that it is leaving does not matter. */
export async function checkBucket(
  store: Store,
  prefixes: readonly Prefix[],
  check: BucketCheck = {},
): Promise<Obstacle[]> {
  const obstacles: Obstacle[] = [];
  for (const prefix of prefixes)
    obstacles.push(
      ...(await checkPrefix(store, prefix, prefix === prefixes[0] ? check : { ...check, ignoreClaim: true })),
    );
  return obstacles;
}

async function checkPrefix(
  store: Store,
  prefix: Prefix,
  { thorough, ignoreClaim }: BucketCheck,
): Promise<Obstacle[]> {
  try {
    const owner = ignoreClaim ? undefined : await ownerOf(prefix);
    const listed = await (thorough ? bagsUnder(prefix.bucket, prefix.node) : recentBagsUnder(store, prefix));
    const obstacles: Obstacle[] = [];
    if (owner !== undefined && owner !== store.places.note()?.owner) obstacles.push(claimedObstacle(prefix));
    for (const bag of unknownAmong(store, prefix.node, listed)) {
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

/** A bag's audit log goes up before its key file, so a key file without a log shows that the bag has none. */
async function mayPlaceUnknownHold(store: Store, bucket: Bucket, { path }: BagInBucket): Promise<boolean> {
  const names = await bucketFiles(bucket, path).list();
  if (!names.has(AUDIT_FILE)) return !names.has(BAG_KEY_FILE);
  const holds = await unknownHoldsIn(store, bucket, [path]);
  return holds === undefined || holds.length > 0;
}

/** A node that was renamed after a backup was made has carried the same chain on under its new name. */
async function checkOtherNames(store: Store, { bucket, node }: Prefix): Promise<Obstacle[]> {
  const [first] = store.bags.where('sequence = (SELECT min(sequence) FROM bags WHERE keeps_tags)');
  const obstacles: Obstacle[] = [];
  if (!first) return obstacles;
  for (const other of (await nodesIn(bucket)).filter((name) => name !== node)) {
    const twin = await BagReader.open(bucketFiles(bucket, pathUnder(other, first.path))).catch(unlessDamage);
    if (twin?.tagManifestSha256 !== first.tagManifestSha256) continue;
    const paths = unknownAmong(store, other, await bagsUnder(bucket, other)).map(({ path }) => path);
    const holds = await unknownHoldsIn(store, bucket, paths);
    if (holds?.length === 0) continue;
    const which = holds
      ? holds.map(({ name, query }) => `"${name}" (${query})`).join(', ')
      : 'which cannot be read';
    obstacles.push({
      code: 'BUCKET_NEWER',
      cause: `This chain goes on under ${bucket.url(`${other}/`)}, with holds that this folder lacks: ${which}.`,
      cure: `To replace that node, run "mailcask sync --take-over --node ${other}". To go on beside it, place the same holds here.`,
      bag: null,
    });
  }
  return obstacles;
}

/** Returns the holds that these bags leave in force and this folder lacks, or undefined if a log is damaged. */
async function unknownHoldsIn(
  store: Store,
  bucket: Bucket,
  paths: readonly string[],
): Promise<HoldRecord[] | undefined> {
  const history = new HoldHistory();
  try {
    for (const path of paths) {
      const files = bucketFiles(bucket, path);
      if (!(await files.list()).has(AUDIT_FILE)) continue;
      for await (const { bytes } of splitLines(files.stream(AUDIT_FILE)))
        history.follow(JSON.parse(bytes.toString()) as AuditEntry);
    }
  } catch (error) {
    if (!isDamage(error)) throw error;
    return undefined;
  }
  const knownQueries = new Set(store.holds.list().map(({ query }) => query));
  return history.inForce().flatMap(({ hold }) => (knownQueries.has(hold.query) ? [] : hold));
}

function unlessDamage(error: unknown): undefined {
  if (!isDamage(error)) throw error;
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
    cure: `Make the bucket reachable, as it may have newer bags. If this folder has left it for good, take it out of the config and remove ${BUCKET_NOTE}.`,
    bag: null,
  };
}
