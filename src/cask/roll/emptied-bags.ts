// Takes away what is left of bags whose last message has gone. A signed bag gives up its payload only after a
// later signed bag says so, which is how an expiry can be told from a theft with the bags alone.
import { INDEX_FILE } from '../../bag/bag-format.js';
import { BagReader } from '../../bag/bag-reader.js';
import { NO_PAYLOAD } from '../../bag/bag-writer.js';
import { isCold, isDamage } from '../../base/errors.js';
import type { DataFolder } from '../data-folder.js';
import type { OpenGate } from '../gate/open-gate.js';
import { MAILCASK } from '../store/audit-entries.js';
import type { BagRecord } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { tryWithRollLock, withRollLock } from './roll-lock.js';
import { addBag } from './roll.js';

/** @internal */
export interface BagExpiryOptions {
  /** The index of an evicted bag is only in the bucket. Without this option, such a bag is left for a sync. */
  readEvicted?: boolean;
  /** Without this option, all is left for a later call if a roll or a backup is under way. */
  wait?: boolean;
}

/** Calls `dropEmptiedBags`, unless the gate is shut or would have to ask the bucket. */
export async function tryDroppingEmptiedBags(folder: DataFolder): Promise<void> {
  if (folder.store.bags.unsettled('emptied').length === 0) return;
  const gate = await folder.gate.tryOpen({ offline: true });
  if (gate) await dropEmptiedBags(folder, gate);
}

/**
 * Removes the payloads of the bags whose last message has gone. An evicted bag whose index is cold is left for a later
 * call, and its error is returned.
 */
export async function dropEmptiedBags(
  folder: DataFolder,
  gate: OpenGate,
  { readEvicted = false, wait = false }: BagExpiryOptions = {},
): Promise<{ coldErrors: unknown[] }> {
  // The bucket is asked before the roll lock is taken, as no roll may wait for it.
  const coldErrors = readEvicted ? await approveEvictedBags(folder) : [];
  if (folder.store.bags.unsettled('emptied').length === 0) return { coldErrors };
  const drop = (): Promise<void> => dropUnderRollLock(folder, gate);
  if (wait) await withRollLock(folder, drop);
  else await tryWithRollLock(folder, drop);
  return { coldErrors };
}

/** Returns the errors of the bags that could be neither approved nor refused, because their index is cold. */
async function approveEvictedBags({ store, now }: DataFolder): Promise<unknown[]> {
  const coldErrors: unknown[] = [];
  const evictedBags = store.bags.unsettled('emptied').filter((bag) => isEvicted(store, bag));
  for (const bag of evictedBags) {
    try {
      await approveDropping(store, bag, now);
    } catch (error) {
      if (!isCold(error)) throw error;
      coldErrors.push(error);
    }
  }
  return coldErrors;
}

async function dropUnderRollLock(folder: DataFolder, gate: OpenGate): Promise<void> {
  const { store, now } = folder;
  const approved: number[] = [];
  for (const bag of store.bags.unsettled('emptied')) {
    const needsBucket = needsNotice(store, bag) && isEvicted(store, bag);
    if (needsBucket) continue;
    if (await approveDropping(store, bag, now)) approved.push(bag.sequence);
  }
  // A notice must be in a later bag before the payload goes.
  const hasUnsealedNotice = approved.some(
    (sequence) => store.audit.expiryNotice(sequence)?.sealedIn === null,
  );
  if (hasUnsealedNotice) await addBag(folder, NO_PAYLOAD);
  for (const sequence of approved) await gate.dropPayload(sequence);
}

const isEvicted = ({ places }: Store, { path }: BagRecord): boolean => places.own(path).isRemote();

/** Returns whether the bag is signed, and the audit log does not yet say that it expires. */
const needsNotice = ({ audit }: Store, { signedSince, sequence }: BagRecord): boolean =>
  signedSince !== null && !audit.expiryNotice(sequence);

/**
 * Returns whether an emptied bag may lose its payload. If it may and it needs a notice, this writes the notice to the
 * audit log. If it may not, the bag counts as sealed again.
 */
async function approveDropping(store: Store, bag: BagRecord, now: () => number): Promise<boolean> {
  const isPartial = store.bags.isPartial(bag.sequence);
  if (!isPartial && !needsNotice(store, bag)) return true;
  if (isPartial || !(await isAccountedFor(store, bag.path))) {
    // The bag's rows were lost, or it is damaged. It stays for `verify` to report and `rebuild` to read.
    store.bags.setState(bag.sequence, 'sealed');
    return false;
  }
  store.commit(() => store.audit.append(MAILCASK, { action: 'expire-bag', bag: bag.sequence }, now()));
  return true;
}

/** Returns whether the bag's index is whole, and the audit log has the removal of every message in it. */
async function isAccountedFor(store: Store, path: string): Promise<boolean> {
  try {
    const bag = await BagReader.open(store.places.own(path));
    await bag.verifyFiles({ payload: false });
    await bag.verifyFile(`data/${INDEX_FILE}`);
    const ids: string[] = [];
    for await (const { id } of bag.indexLines()) ids.push(id);
    return (
      ids.length === bag.info.count && store.audit.idsWithoutRemovalEntry(bag.info.sequence, ids).length === 0
    );
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}
