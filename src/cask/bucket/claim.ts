// Makes sure that a node's prefix in the bucket is this folder's own, before anything is written there.
import { randomUUID } from 'node:crypto';
import { MailcaskError, isCold } from '../../base/errors.js';
import { ignoreExisting, type Encryption } from '../../base/s3/upload.js';
import {
  compareClaim,
  isRememberedPrefix,
  ownerOf,
  recentBagsUnder,
  unknownBagsAmong,
  writeClaim,
  type Prefix,
} from '../archive/prefix-owner.js';
import type { Store } from '../store/store.js';
import { assertNothingLeftBehind } from './prefix-move.js';

/**
 * Throws `NAME_TAKEN` if the prefix is another folder's, and otherwise remembers it. It writes nothing to the
 * bucket.
 */
export function checkAndRememberPrefix(store: Store, prefix: Prefix): Promise<void> {
  return settlePrefix(store, prefix, { claimIfFree: false });
}

/** Does what `assertOwnPrefix` does, and also claims the prefix for this folder if no folder has claimed it. */
export function claimPrefix(store: Store, prefix: Prefix, encryption: Encryption): Promise<void> {
  return settlePrefix(store, prefix, { claimIfFree: true, encryption });
}

type Claiming = { claimIfFree: false } | { claimIfFree: true; encryption: Encryption };

async function settlePrefix(store: Store, prefix: Prefix, claiming: Claiming): Promise<void> {
  const { bucket, node } = prefix;
  const { owner = randomUUID(), place } = store.places.bucketNote() ?? {};
  const claimant = await claimantOf(store, prefix, owner);
  assertNoOtherClaimant(prefix, claimant, owner);

  const finishedBags = (await recentBagsUnder(store, prefix)).filter(({ isFinished }) => isFinished);
  const [unknown] = unknownBagsAmong(store, node, finishedBags);
  if (unknown) throw nameTakenError(prefix, `bag ${unknown.sequence} there is not this folder's`);

  const isMoving = place !== undefined && !isRememberedPrefix(store, prefix);
  // The tag files of the last upload should stay for good. If the bucket has no bag, it has therefore been emptied.
  const wasEmptied = store.copies.lastUploaded()?.keepsTagFiles === true && finishedBags.length === 0;
  if (isMoving) await assertNothingLeftBehind(store, bucket, node);
  if (isMoving || wasEmptied) store.copies.markAllForRecheck();

  if (claimant === undefined && claiming.claimIfFree) {
    // The owner's id goes to the disk first. Otherwise a crash would leave a claim that is no folder's.
    store.places.remember(place ? { owner, place } : { owner });
    await writeClaim(prefix, owner, claiming.encryption).catch(ignoreExisting);
    assertNoOtherClaimant(prefix, await claimantOf(store, prefix, owner), owner);
  }
  store.places.remember({ owner, place: { ...bucket.address, node } });
}

/** Returns the id of the folder that has claimed the prefix. A cold claim is compared with this folder's own. */
async function claimantOf(store: Store, prefix: Prefix, owner: string): Promise<string | undefined> {
  try {
    return await ownerOf(prefix);
  } catch (error) {
    if (!isCold(error)) throw error;
    const comparison = await compareClaim(prefix, owner);
    if (comparison === 'different') throw nameTakenError(prefix, 'it has claimed it');
    // If the ETag cannot tell, a folder that has been using the prefix relies on the other proof, that it knows every bag.
    if (comparison === 'same' || isRememberedPrefix(store, prefix)) return owner;
    throw error;
  }
}

function assertNoOtherClaimant(prefix: Prefix, claimant: string | undefined, owner: string): void {
  if (claimant !== undefined && claimant !== owner) throw nameTakenError(prefix, 'it has claimed it');
}

function nameTakenError({ bucket, node }: Prefix, evidence: string): MailcaskError {
  return new MailcaskError(
    'NAME_TAKEN',
    `Another data folder uses the node name "${node}" in ${bucket.url()} (${evidence}); give this one another name with --node, or if it replaces that one, run "mailcask sync --take-over"`,
  );
}
