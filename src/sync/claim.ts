// A node's right to its prefix. It has two proofs, as not every server can refuse a second writer, and a copied
// folder has the same owner: the claim names this folder, and every bag under the prefix is one that it made.
import { randomUUID } from 'node:crypto';
import { bucketSource } from '../archive/bag-listing.js';
import { readTagFile } from '../archive/bag-reader.js';
import { MailcaskError } from '../base/errors.js';
import { ignoreMissing, type Bucket } from '../s3/bucket.js';
import { bucketFailure } from '../s3/client.js';
import { ignoreExisting, putBytes, type Encryption } from '../s3/upload.js';
import { bucketFiles } from '../store/bag-files.js';
import { pathUnder } from '../store/bag-places.js';
import type { Store } from '../store/store.js';
import { assertNothingLeftBehind } from './move.js';

/** It sorts before the bags, and so is in no listing of new ones. */
const CLAIM = '.node.json';

export interface Prefix {
  bucket: Bucket;
  node: string;
}

export async function writeClaim(
  { bucket, node }: Prefix,
  owner: string,
  settings: Encryption & { replace?: boolean },
): Promise<void> {
  await putBytes(bucket, `${node}/${CLAIM}`, Buffer.from(`${JSON.stringify({ node, owner })}\n`), settings);
}

async function ownerOf({ bucket, node }: Prefix): Promise<string | undefined> {
  const claim = await readTagFile(bucketFiles(bucket, node), CLAIM).catch(ignoreMissing);
  const owner = claim && /"owner"\s*:\s*"([^"]+)"/.exec(claim.toString())?.[1];
  if (claim && owner === undefined)
    throw bucketFailure(
      bucket.url(`${node}/${CLAIM}`),
      'that is not what Mailcask wrote; if it stays so, remove it',
    );
  return owner;
}

function nameTaken({ bucket, node }: Prefix, evidence: string): MailcaskError {
  return new MailcaskError(
    'NAME_TAKEN',
    `Another data folder uses the node name "${node}" in ${bucket.url()} (${evidence}); give this one another name with --node, or if it replaces that one, run "mailcask sync --take-over"`,
  );
}

/** Throws `NAME_TAKEN`. With `claim`, a prefix that is free becomes this folder's. */
export async function assertOwnPrefix(
  store: Store,
  prefix: Prefix,
  claim: Encryption | undefined,
): Promise<void> {
  const { bucket, node } = prefix;
  const { owner = randomUUID(), place } = store.places.note() ?? {};
  const assertOwner = (found: string | undefined): void => {
    if (found !== undefined && found !== owner) throw nameTaken(prefix, 'it has claimed it');
  };
  const found = await ownerOf(prefix);
  assertOwner(found);

  const here = { ...bucket.address, node };
  const moves =
    place !== undefined &&
    (['bucket', 'prefix', 'endpoint', 'node'] as const).some((key) => place[key] !== here[key]);
  const uploaded = moves ? undefined : store.copies.lastUploaded();
  // From that bag's number on, so that a rival to it shows too.
  const from = uploaded && pathUnder(node, uploaded.path).replace(/-[^-]*$/, '');
  const listed = await bucketSource(bucket, node, from).list();
  for (const { path, sequence } of listed) {
    if (pathUnder(node, store.bags.get(sequence)?.path ?? '') !== path)
      throw nameTaken(prefix, `bag ${sequence} there is not this folder's`);
  }
  // A bucket that was emptied looks like a new one.
  const isLost = uploaded?.keepsTags === true && listed.length === 0;
  if (moves) await assertNothingLeftBehind(store, bucket, node);
  if (moves || isLost) store.copies.distrust();

  if (found === undefined && claim) {
    // On disk first, or a crash would leave a claim that is no one's.
    store.places.remember({ owner, ...(place && { place }) });
    await writeClaim(prefix, owner, claim).catch(ignoreExisting);
    assertOwner(await ownerOf(prefix));
  }
  store.places.remember({ owner, place: here });
}
