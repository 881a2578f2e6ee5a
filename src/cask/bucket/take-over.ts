// The first half of a take-over: it fetches a node's bags from the bucket and rebuilds the folder from them. It writes
// nothing to the bucket. The second half is a promotion, which shuts the earlier folder out.
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { BAG_KEY_FILE, bagPath } from '../../bag/bag-format.js';
import { bucketSource, listBags } from '../../bag/bag-listing.js';
import { BagReader } from '../../bag/bag-reader.js';
import type { Prefix } from '../archive/prefix-owner.js';
import { fingerprint } from '../archive/signing-keys.js';
import { makeFolder } from '../../base/durable-files.js';
import { MailcaskError } from '../../base/errors.js';
import { Chain } from '../proof/verify/chain.js';
import { rebuildStore, type Rebuild, type RebuildOptions } from '../proof/rebuild/rebuild.js';
import { Findings, ignoreDamage } from '../proof/verify/verification.js';
import { keysForOthers, leftovers } from '../proof/verify/verify-bucket.js';
import { trustedKeys } from '../proof/verify/verify.js';
import { Bucket } from '../../base/s3/bucket.js';
import type { BucketAddress } from '../../base/s3/client.js';
import { bucketFiles, isPayload } from '../../bag/bag-files.js';
import { BagPlaces, pathUnder } from '../store/bag-places.js';
import { downloadWhole } from './bag-transfer.js';

export interface TakeOverOptions extends RebuildOptions {
  address: BucketAddress;
  node: string;
}

/** It can be run again after a crash. It changes nothing if the bucket has another chain, or bags of unknown keys. */
export async function rebuildFromBucket(options: TakeOverOptions): Promise<Rebuild> {
  const { folder, address, node } = options;
  const prefix = { bucket: new Bucket(address), node };
  const archive = join(folder, 'archive');
  makeFolder(folder, 0o700);
  try {
    const rebuilt = await rebuildStore({ ...options, anyKey: true }, async () => {
      const inBucket = await soundBagsIn(prefix, options);
      await assertSameChain(prefix, folder, inBucket);
      const places = new BagPlaces(folder);
      places.remember({ owner: places.note()?.owner ?? randomUUID(), place: { ...address, node } });
      for (const bag of inBucket) await fetchIfMissing(bag, archive);
      return new Set(inBucket.map(({ folder: url }) => basename(url)));
    });
    const own = new Set(listBags(archive).map(({ path }) => pathUnder(node, path)));
    rebuilt.warnings.push(...(await leftovers(prefix.bucket, node, ({ path }) => own.has(path))));
    return rebuilt;
  } finally {
    prefix.bucket.close();
  }
}

const refusal = (node: string, reason: string): MailcaskError =>
  new MailcaskError('CANNOT_TAKE_OVER', `This folder cannot take over the node "${node}": ${reason}`);

/** Returns the bags whose tag files are whole. The promotion refuses as long as any other is not given up. */
async function soundBagsIn({ bucket, node }: Prefix, options: TakeOverOptions): Promise<BagReader[]> {
  await assertKnownSigners({ bucket, node }, options);
  const listed = await bucketSource(bucket, node).list();
  if (listed.length === 0 && !(await bucket.folders()).includes(node))
    throw refusal(node, `${bucket.url()} has no such node`);
  const sound: BagReader[] = [];
  for (const { path } of listed) {
    const bag = await BagReader.open(bucketFiles(bucket, path)).catch(ignoreDamage);
    const isWhole = await bag?.verifyFiles({ payload: false }).then(() => true, ignoreDamage);
    if (bag && isWhole && pathUnder(node, pathOf(bag)) === path) sound.push(bag);
  }
  return sound;
}

async function assertKnownSigners({ bucket, node }: Prefix, options: TakeOverOptions): Promise<void> {
  const findings = new Findings();
  const signers = new Set<string>();
  const trusted = trustedKeys(options.folder, options.publicKeys);
  const links = new Chain({
    source: bucketSource(bucket, node),
    ledger: undefined,
    trusted: keysForOthers(trusted),
    findings,
    keys: signers,
    // The rebuild reads them.
    checkPayload: () => Promise.resolve(),
  }).links();
  const bagsByKey = new Map<string | undefined, string>();
  for await (const { bag } of links) bagsByKey.set(bag.publicKey, bag.folder);
  const problem = findings.problems.find(({ code }) => code === 'SIGNATURE');
  // A bag with a damaged signature is not fetched, and the promotion checks that it is among the lost ones.
  if (problem && !options.lost)
    throw refusal(
      node,
      `${[problem.bag, problem.detail].filter(Boolean).join(': ')}; name its key with --archive-public-keys, or if it is damaged for good, give it up with --lost`,
    );
  // A folder whose key has signed the chain is that node's, as a backup is, and knows which keys to expect.
  const unknown = [...signers].filter((key) => !trusted.keys.includes(key));
  if (unknown[0] && unknown.length < signers.size)
    throw refusal(
      node,
      `it has bags with the unknown key ${fingerprint(unknown[0])}; if that is right, download ${bagsByKey.get(unknown[0]) ?? ''}/${BAG_KEY_FILE}, and name that file and this folder's signing.pub with --archive-public-keys`,
    );
}

/** A folder that shares a bag with the node has forked from it, which the rebuild mends. Any other has its own chain. */
async function assertSameChain(
  { node }: Prefix,
  folder: string,
  inBucket: readonly BagReader[],
): Promise<void> {
  const places = new BagPlaces(folder);
  const hashes = new Set(inBucket.map(({ tagManifestSha256 }) => tagManifestSha256));
  const numbers = new Set(inBucket.map(({ info }) => info.sequence));
  const own = listBags(join(folder, 'archive'));
  for (const { path } of own) {
    const bag = await BagReader.open(join(folder, 'archive', path)).catch(ignoreDamage);
    if (hashes.has(bag?.tagManifestSha256 ?? '') || hashes.has(bag?.info.previous ?? '')) return;
  }
  const rival = own.find(({ sequence }) => numbers.has(sequence));
  if (rival)
    throw refusal(
      node,
      `it has made a bag ${rival.sequence} of its own; use an empty folder, or give this one another name`,
    );
  if (own.some(({ path }) => places.own(path).isRemote()))
    throw refusal(node, 'it has evicted bags of its own; use an empty folder');
}

const pathOf = ({ info }: BagReader): string => bagPath(info);

async function fetchIfMissing(bag: BagReader, archive: string): Promise<void> {
  if (existsSync(join(archive, pathOf(bag)))) return;
  // The payload stays in the bucket, if it can be read there.
  const payload = bag.mbox ? undefined : await bag.source.list();
  const names = [...(await bag.allHashes()).keys()].filter((name) => !isPayload(name) || payload?.has(name));
  await downloadWhole(bag, names, archive, pathOf(bag), '');
}
