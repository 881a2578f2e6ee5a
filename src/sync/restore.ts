// Brings a node's own bags back from the bucket: to a folder that replaces a lost one, or after their eviction.
import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { bagPath } from '../archive/bag-format.js';
import { bucketSource, listBags } from '../archive/bag-listing.js';
import { BagReader } from '../archive/bag-reader.js';
import { fingerprint } from '../archive/signing.js';
import { makeFolder, syncFolder } from '../base/durable-files.js';
import { MailcaskError, failure, isDamage } from '../base/errors.js';
import { matchOwner } from '../base/ownership.js';
import { removeScratchSync } from '../base/scratch.js';
import { counted } from '../base/units.js';
import type { DataFolder } from '../data-folder.js';
import { Chain } from '../proof/chain.js';
import { rebuildStore, type Rebuild, type RebuildOptions } from '../proof/rebuild.js';
import { Findings } from '../proof/verification.js';
import { keysForOthers, leftovers } from '../proof/verify-bucket.js';
import { trustedKeys } from '../proof/verify.js';
import { Bucket } from '../s3/bucket.js';
import type { BucketAddress } from '../s3/client.js';
import type { Encryption } from '../s3/upload.js';
import { isPayload } from '../store/bag-files.js';
import { BagPlaces, pathUnder } from '../store/bag-places.js';
import { downloadFiles } from './bag-transfer.js';
import { writeClaim, type Prefix } from './claim.js';

/** Under `archive/`. Not the roll's draft, as no roll lock is held while a payload is fetched. */
const DOWNLOAD = '.download';

export interface TakeOverOptions extends RebuildOptions {
  address: BucketAddress;
  node: string;
  settings: Encryption;
}

/** Makes the folder that node. It can be run again after a crash, and changes nothing if the chain is unsound. */
export async function takeOver(options: TakeOverOptions): Promise<Rebuild> {
  const { folder, address, node, settings } = options;
  const prefix = { bucket: new Bucket(address), node };
  const archive = join(folder, 'archive');
  makeFolder(folder, 0o700);
  try {
    const rebuilt = await rebuildStore({ ...options, anyKey: true }, async () => {
      await missingBags(prefix, options);
      const owner = randomUUID();
      new BagPlaces(folder).remember({ owner, place: { ...address, node } });
      await writeClaim(prefix, owner, { ...settings, replace: true });
      // Only now has the former owner been shut out, and it may have uploaded until then.
      for (const bag of await missingBags(prefix, options)) {
        const { info } = bag;
        const path = bagPath(info.node, info.sequence, info.createdAt);
        // The payload stays in the bucket, if it can be read there.
        const there = bag.mbox ? undefined : await bag.source.list();
        const names = [...(await bag.allHashes()).keys()].filter(
          (name) => !isPayload(name) || there?.has(name),
        );
        await downloadWhole(bag, names, archive, path, '');
      }
    });
    const own = new Set(listBags(archive).map(({ path }) => pathUnder(node, path)));
    rebuilt.warnings.push(...(await leftovers(prefix.bucket, node, ({ path }) => own.has(path))));
    return rebuilt;
  } finally {
    prefix.bucket.close();
  }
}

async function missingBags(
  { bucket, node }: Prefix,
  { folder, publicKeys }: RebuildOptions,
): Promise<BagReader[]> {
  const refuse = (reason: string): MailcaskError =>
    new MailcaskError('CANNOT_TAKE_OVER', `This folder cannot take over the node "${node}": ${reason}`);
  const archive = join(folder, 'archive');
  const own = new Map(listBags(archive).map(({ sequence, path }) => [sequence, path]));
  const [findings, signers, trusted] = [new Findings(), new Set<string>(), trustedKeys(folder, publicKeys)];
  const chain = new Chain({
    source: bucketSource(bucket, node),
    ledger: undefined,
    trusted: keysForOthers(trusted),
    findings,
    keys: signers,
    // The rebuild reads them.
    checkPayload: () => Promise.resolve(),
  });
  const missing: BagReader[] = [];
  let count = 0;
  for await (const { path, sequence, bag } of chain.links()) {
    const local = own.get(sequence);
    count++;
    own.delete(sequence);
    if (local === undefined) missing.push(bag);
    else if (
      pathUnder(node, local) !== path ||
      (await BagReader.open(join(archive, local))).tagManifestSha256 !== bag.tagManifestSha256
    )
      throw refuse(
        `it has made a bag ${sequence} of its own; use an empty folder, or give this one another name`,
      );
  }
  const places = new BagPlaces(folder);
  if ([...own.values()].some((path) => places.own(path).isRemote()))
    throw refuse('it has evicted bags of its own; use an empty folder');
  const [problem] = findings.problems;
  if (problem)
    throw refuse(
      `${[problem.bag, problem.detail].filter(Boolean).join(': ')}; under another name it can follow it`,
    );
  // A folder whose key has signed the chain is that node's, as a backup is, and knows which keys to expect.
  const unknown = [...signers].filter((key) => !trusted.keys.includes(key));
  if (unknown[0] && unknown.length < signers.size)
    throw refuse(
      `it has bags with the unknown key ${fingerprint(unknown[0])}; if that is right, name all its keys with --archive-public-keys`,
    );
  if (count === 0 && !(await bucket.folders()).includes(node))
    throw refuse(`${bucket.url()} has no such node`);
  return missing;
}

/** Puts `part` of a bag in place all at once, and hands it to the folder's owner. */
async function downloadWhole(
  bag: BagReader,
  names: readonly string[],
  archive: string,
  path: string,
  part: '' | 'data',
): Promise<void> {
  const [draft, target] = [join(archive, DOWNLOAD), join(archive, path, part)];
  removeScratchSync(draft);
  try {
    await downloadFiles(bag, names, draft);
    makeFolder(dirname(target));
    const contents = readdirSync(draft, { recursive: true, encoding: 'utf8' }).map((name) =>
      join(draft, name),
    );
    const parents = [1, 2, 3].map((depth) => join(archive, ...path.split('/').slice(0, depth)));
    matchOwner(dirname(archive), [...parents, draft, ...contents]);
    renameSync(join(draft, part), target);
    syncFolder(dirname(target));
  } finally {
    removeScratchSync(draft);
  }
}

/** Returns how many bags came back. A damaged one is reported once the others have. */
export async function fetchEvicted({ parts: { store, now }, shelf, entrance }: DataFolder): Promise<number> {
  let count = 0;
  const damaged = new Map<number, unknown>();
  for (const { sequence, path, size } of store.copies.evicted()) {
    if (!existsSync(join(shelf.folder, path, 'data'))) {
      entrance.assertRoom(size);
      try {
        const bag = await BagReader.open(store.places.own(path));
        await downloadWhole(bag, [...bag.hashes.keys()].filter(isPayload), shelf.folder, path, 'data');
      } catch (error) {
        if (!isDamage(error)) throw error;
        damaged.set(sequence, error);
        continue;
      }
      // It has expired meanwhile, and is to be removed again.
      if (store.bags.get(sequence)?.state === 'removed') store.bags.setState(sequence, 'emptied');
      count++;
    }
    store.copies.set(sequence, 'uploaded', now());
  }
  const [first] = damaged;
  if (first)
    throw failure(
      'DAMAGED',
      `${counted(count, 'bag')} came back and ${damaged.size} did not, the first of them bag ${first[0]}`,
      first[1],
    );
  return count;
}
