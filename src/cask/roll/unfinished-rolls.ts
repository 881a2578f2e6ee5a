// Finishes or discards a roll that a crash or an error has cut short.
import { existsSync } from 'node:fs';
import { BagReader } from '../../bag/bag-reader.js';
import { isDamage } from '../../base/errors.js';
import { removeScratch } from '../../base/scratch.js';
import { bagFolder, openUnlessDamaged, stagingFolder, unrecordedBags } from '../archive/archive-folder.js';
import { finishRecording, recordBag } from '../archive/bag-recording.js';
import { expectRecordedBags } from '../archive/expected-bags.js';
import { ownPublicKeys } from '../archive/signing-keys.js';
import type { DataFolder } from '../data-folder.js';
import { discardUnfinishedBag } from '../gate/spare-copies.js';
import type { Store } from '../store/store.js';

/** Brings the ledger and `archive/` into agreement after an interrupted roll. Call it with the roll lock. */
export async function finishPendingBagChanges(folder: DataFolder): Promise<void> {
  const { store, config } = folder;
  store.assertCurrent();
  if (existsSync(stagingFolder(store))) await removeScratch(stagingFolder(store));
  for (const { path } of store.bags.unsettled('recording'))
    await finishRecording(store, await BagReader.open(bagFolder(store, path)));

  const pending = store.fact('pendingBag');
  const node = pending?.split('/')[0] ?? config.node;
  const unrecorded = unrecordedBags(store, node);
  if (pending !== undefined && unrecorded.includes(pending)) await recordOwnBag(folder, pending);
  else await recordFoundBags(folder, unrecorded);
  store.setFact('pendingBag', undefined);
  expectRecordedBags(store);
}

/** Records the bag that this folder had renamed into place when it was stopped. */
async function recordOwnBag({ store, signal }: DataFolder, path: string): Promise<void> {
  const bag = await openUnlessDamaged(store, path);
  if (!bag) return;
  if (await isWhole(bag, signal)) {
    await recordBag(store, path, bag);
  } else if (await hasOnlyUnrolledMail(store, bag)) {
    // Its mail goes into the next bag. A bag for which that cannot be shown stays, and the gate reports it.
    await discardUnfinishedBag(store, path);
  }
}

/** Records bags of which mail.db has no note, as long as they continue the chain with mail that it has. */
async function recordFoundBags({ store, signal }: DataFolder, paths: readonly string[]): Promise<void> {
  for (const path of paths) {
    const bag = await openUnlessDamaged(store, path);
    if (!bag) return;
    // A recorded bag is removed with its last known message, so one that may have unknown mail is not recorded.
    if (!continuesChain(store, bag) || !(await hasOnlyUnrolledMail(store, bag))) return;
    if (!(await isWhole(bag, signal))) {
      // mail.db has all of the bag's mail, but could not replace an audit log or a signature.
      if (!bag.hasAudit && !bag.publicKey) await discardUnfinishedBag(store, path);
      return;
    }
    // Another folder has rolled this bag, and may have gone on to place holds.
    if (bag.hasAudit || bag.info.journal) store.role.demote('unknown-bags');
    await recordBag(store, path, bag);
  }
}

async function isWhole(bag: BagReader, signal: AbortSignal): Promise<boolean> {
  try {
    await bag.verify(signal);
    return true;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}

function continuesChain(store: Store, { info, publicKey }: BagReader): boolean {
  const hasOurKey =
    publicKey === undefined
      ? store.fact('signingKey') === undefined
      : ownPublicKeys(store.folder).includes(publicKey);
  return hasOurKey && info.previous === store.bags.last()?.tagManifestSha256;
}

async function hasOnlyUnrolledMail(store: Store, bag: BagReader): Promise<boolean> {
  let count = 0;
  try {
    for await (const { id } of bag.indexLines()) {
      const isUnrolled = store.get(id)?.receipt.archive === null;
      if (!isUnrolled) return false;
      count++;
    }
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
  return count === bag.info.count;
}
