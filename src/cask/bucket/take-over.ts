// This is the first half of a take-over. It fetches a node's bags from the bucket and rebuilds the folder from them. It writes
// nothing to the bucket. The second half is a promotion, which shuts the earlier folder out.
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { bucketFiles, isPayload } from '../../bag/bag-files.js';
import { BAG_KEY_FILE, bagPath } from '../../bag/bag-format.js';
import { bucketSource, listBags } from '../../bag/bag-listing.js';
import { BagReader } from '../../bag/bag-reader.js';
import { makeFolder } from '../../base/durable-files.js';
import { MailcaskError, formatErrorForUser, isCold } from '../../base/errors.js';
import { Bucket } from '../../base/s3/bucket.js';
import type { BucketAddress } from '../../base/s3/client.js';
import type { Prefix } from '../archive/prefix-owner.js';
import { fingerprint } from '../archive/signing-keys.js';
import {
  rebuildUnderLocks,
  takeRebuildLocks,
  type Rebuild,
  type RebuildOptions,
} from '../proof/rebuild/rebuild.js';
import { hasIntactTagFiles } from '../proof/verify/bag-checks.js';
import { Chain } from '../proof/verify/chain.js';
import { keysForOthers, readTrustedKeys } from '../proof/verify/trusted-keys.js';
import { Findings, describeProblem, ignoreDamage } from '../proof/verify/verification.js';
import { abandonedUploadWarnings } from '../proof/verify/verify-bucket.js';
import { BagPlaces, pathUnder } from '../store/bag-places.js';
import { downloadIntoArchive } from './bag-transfer.js';

export interface TakeOverOptions extends RebuildOptions {
  address: BucketAddress;
  node: string;
}

/**
 * Fetches the node's bags and rebuilds the folder. It can be run again after a crash. It changes nothing if the bucket
 * has another chain, or bags with unknown keys.
 */
export async function rebuildFromBucket(options: TakeOverOptions): Promise<Rebuild> {
  const { folder, address, node } = options;
  const prefix = { bucket: new Bucket(address), node };
  makeFolder(folder, 0o700);
  try {
    const rebuilt = await fetchAndRebuild(prefix, options);
    const ownPaths = new Set(listBags(join(folder, 'archive')).map(({ path }) => pathUnder(node, path)));
    const warnings = await abandonedUploadWarnings(prefix, ({ path }) => ownPaths.has(path));
    rebuilt.warnings.push(...warnings);
    return rebuilt;
  } catch (error) {
    if (!isCold(error)) throw error;
    // A bag that is cold is not lost. It may place holds, so it can be neither left out nor given up.
    const needed = "it needs every bag's tag files, and the payload of a bag without an mbox";
    throw refusal(node, `${needed}, but ${formatErrorForUser(error)}`);
  } finally {
    prefix.bucket.close();
  }
}

/**
 * Holds the rebuild's locks from the first check on, so that no server or roll uses the folder while bags are
 * added.
 */
async function fetchAndRebuild(prefix: Prefix, options: TakeOverOptions): Promise<Rebuild> {
  const { folder } = options;
  const locks = await takeRebuildLocks(folder);
  try {
    await assertKnownSigners(prefix, options);
    const bags = await intactBagsUnder(prefix);
    await assertSameChain(prefix, folder, bags);
    rememberPlace(options);
    for (const bag of bags) await fetchIfMissing(bag, join(folder, 'archive'));
    const inBucket = new Set(bags.map(({ location: url }) => basename(url)));
    return await rebuildUnderLocks({ ...options, trustsAnyKey: true }, { inBucket });
  } finally {
    await locks.release();
  }
}

function refusal(node: string, reason: string): MailcaskError {
  return new MailcaskError('CANNOT_TAKE_OVER', `This folder cannot take over the node "${node}": ${reason}`);
}

/** Throws if a bag in the bucket has a bad signature, or one by a key that this folder has reason to doubt. */
async function assertKnownSigners({ bucket, node }: Prefix, options: TakeOverOptions): Promise<void> {
  const findings = new Findings();
  const signers = new Set<string>();
  const trusted = readTrustedKeys(options.folder, options.publicKeys);
  const chain = new Chain({
    source: bucketSource(bucket, node),
    ledger: undefined,
    trusted: keysForOthers(trusted),
    findings,
    signers,
    // The payloads are left to the rebuild, which reads them.
    checkPayload: () => Promise.resolve(),
  });
  const bagUrlByKey = new Map<string | undefined, string>();
  for await (const { bag } of chain.links()) bagUrlByKey.set(bag.publicKey, bag.location);

  const problem = findings.problems.find(({ code }) => code === 'SIGNATURE');
  // A bag with a damaged signature is not fetched, and the promotion checks that it is among the lost ones.
  if (problem && !options.lost)
    throw refusal(
      node,
      `${describeProblem(problem)}; name its key with --archive-public-keys, or if it is damaged for good, give it up with --lost`,
    );

  // A folder whose key has signed the chain is that node's, as a backup is, and knows which keys to expect.
  const hasKnownSigner = [...signers].some((key) => trusted.keys.includes(key));
  const unknownKey = [...signers].find((key) => !trusted.keys.includes(key));
  if (unknownKey && hasKnownSigner)
    throw refusal(
      node,
      `it has bags with the unknown key ${fingerprint(unknownKey)}; if that is right, download ${bagUrlByKey.get(unknownKey) ?? ''}/${BAG_KEY_FILE}, and name that file and this folder's signing.pub with --archive-public-keys`,
    );
}

/**
 * Returns the bags whose tag files are intact and fit their path. The promotion refuses until any other is
 * given up.
 */
async function intactBagsUnder({ bucket, node }: Prefix): Promise<BagReader[]> {
  const listed = await bucketSource(bucket, node).list();
  const nodeExists = listed.length > 0 || (await bucket.folders()).includes(node);
  if (!nodeExists) throw refusal(node, `${bucket.url()} has no such node`);
  const intact: BagReader[] = [];
  for (const { path } of listed) {
    const bag = await BagReader.open(bucketFiles(bucket, path)).catch(ignoreDamage);
    if (!bag || !(await hasIntactTagFiles(bag))) continue;
    if (pathUnder(node, bagPath(bag.info)) === path) intact.push(bag);
  }
  return intact;
}

/**
 * Throws if the folder has a chain of its own that stands in the way. A folder that has one of the node's bags, or a
 * bag that follows one, has at most forked from the node's chain, which the rebuild mends.
 */
async function assertSameChain(
  { node }: Prefix,
  folder: string,
  inBucket: readonly BagReader[],
): Promise<void> {
  const places = new BagPlaces(folder);
  const hashes = new Set(inBucket.map(({ tagManifestSha256 }) => tagManifestSha256));
  const numbers = new Set(inBucket.map(({ info }) => info.sequence));
  const ownBags = listBags(join(folder, 'archive'));
  for (const { path } of ownBags) {
    const bag = await BagReader.open(join(folder, 'archive', path)).catch(ignoreDamage);
    if (!bag) continue;
    const followsBagInBucket = bag.info.previous !== undefined && hashes.has(bag.info.previous);
    if (hashes.has(bag.tagManifestSha256) || followsBagInBucket) return;
  }
  const conflictingBag = ownBags.find(({ sequence }) => numbers.has(sequence));
  if (conflictingBag)
    throw refusal(
      node,
      `it has made a bag ${conflictingBag.sequence} of its own; use an empty folder, or give this one another name`,
    );
  if (ownBags.some(({ path }) => places.own(path).isRemote()))
    throw refusal(node, 'it has evicted bags of its own; use an empty folder');
}

/** Notes the bucket in the folder, so that the rebuild reads from there the payloads that are not fetched. */
function rememberPlace({ folder, address, node }: TakeOverOptions): void {
  const places = new BagPlaces(folder);
  const owner = places.bucketNote()?.owner ?? randomUUID();
  places.remember({ owner, place: { ...address, node } });
}

async function fetchIfMissing(bag: BagReader, archive: string): Promise<void> {
  const path = bagPath(bag.info);
  if (existsSync(join(archive, path))) return;
  // A payload with an mbox can be read in the bucket, and stays there. One without an mbox is
  // downloaded, as far as the bucket still has it.
  const fetchablePayload = bag.mboxName ? new Set<string>() : await bag.source.list();
  const hashes = await bag.allHashes();
  const names = [...hashes.keys()].filter((name) => !isPayload(name) || fetchablePayload.has(name));
  await downloadIntoArchive(bag, names, { archive, path, part: 'bag' });
}
