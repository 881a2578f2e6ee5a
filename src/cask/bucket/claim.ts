// Makes sure that a node's prefix in the bucket is this folder's own, before anything is written there.
import { randomUUID } from 'node:crypto';
import {
  isRememberedPrefix,
  ownerOf,
  recentBagsUnder,
  unknownAmong,
  writeClaim,
  type Prefix,
} from '../archive/prefix-owner.js';
import { MailcaskError } from '../../base/errors.js';
import { ignoreExisting, type Encryption } from '../../base/s3/upload.js';
import type { Store } from '../store/store.js';
import { assertNothingLeftBehind } from './move.js';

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

  const listed = (await recentBagsUnder(store, prefix)).filter(({ isFinished }) => isFinished);
  const [unknown] = unknownAmong(store, node, listed);
  if (unknown) throw nameTaken(prefix, `bag ${unknown.sequence} there is not this folder's`);

  const moves = place !== undefined && !isRememberedPrefix(store, prefix);
  // A bucket that was emptied looks like a new one.
  const isLost = store.copies.lastUploaded()?.keepsTags === true && listed.length === 0;
  if (moves) await assertNothingLeftBehind(store, bucket, node);
  if (moves || isLost) store.copies.distrust();

  if (found === undefined && claim) {
    // On disk first, or a crash would leave a claim that is no one's.
    store.places.remember({ owner, ...(place && { place }) });
    await writeClaim(prefix, owner, claim).catch(ignoreExisting);
    assertOwner(await ownerOf(prefix));
  }
  store.places.remember({ owner, place: { ...bucket.address, node } });
}
