// Takes away what is left of bags whose last message has gone. A signed bag gives up its payload only after a
// later signed bag says so, which is how an expiry can be told from a theft with the bags alone.
import { INDEX_FILE } from '../../bag/bag-format.js';
import { BagReader } from '../../bag/bag-reader.js';
import { NO_PAYLOAD } from '../../bag/bag-writer.js';
import type { DataFolder } from '../data-folder.js';
import { isDamage } from '../../base/errors.js';
import { MAILCASK } from '../store/audit-entries.js';
import type { BagRecord } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import type { OpenGate } from '../gate/open-gate.js';
import { tryWithRollLock, withRollLock } from './roll-lock.js';
import { addBag } from './roll.js';

/** @internal */
export interface BagExpiryOptions {
  /** The index of an evicted bag is only in the bucket. Without this, such a bag is left for a sync. */
  readEvicted?: boolean;
  /** Without this, all is left for a later call if a roll or a backup is under way. */
  wait?: boolean;
}

/** As `dropEmptiedBags`, but does nothing if the gate is shut or would have to ask the bucket. */
export async function tryDroppingEmptiedBags(folder: DataFolder): Promise<void> {
  if (folder.store.bags.unsettled('emptied').length === 0) return;
  const gate = await folder.gate.tryOpen({ offline: true });
  if (gate) await dropEmptiedBags(folder, gate);
}

export async function dropEmptiedBags(
  folder: DataFolder,
  gate: OpenGate,
  { readEvicted = false, wait = false }: BagExpiryOptions = {},
): Promise<void> {
  const { store, now } = folder;
  const { bags, audit } = store;
  const isEvicted = ({ path }: BagRecord): boolean => store.places.own(path).isRemote();
  // The bucket is asked before the roll lock is taken, as no roll may wait for it.
  if (readEvicted)
    for (const bag of bags.unsettled('emptied').filter(isEvicted)) await giveNotice(store, bag, now);
  if (bags.unsettled('emptied').length === 0) return;
  const drop = async (): Promise<void> => {
    const due: number[] = [];
    for (const bag of bags.unsettled('emptied')) {
      if (needsNotice(store, bag) && isEvicted(bag)) continue;
      if (await giveNotice(store, bag, now)) due.push(bag.sequence);
    }
    if (due.some((sequence) => audit.expiryNotice(sequence)?.sealedIn === null))
      await addBag(folder, NO_PAYLOAD);
    for (const sequence of due) await gate.dropPayload(sequence);
  };
  if (wait) await withRollLock(folder, drop);
  else await tryWithRollLock(folder, drop);
}

const needsNotice = ({ audit }: Store, { signedSince, sequence }: BagRecord): boolean =>
  signedSince !== null && !audit.expiryNotice(sequence);

/** Has the audit log say that an emptied bag expires. False if it may not. */
async function giveNotice(store: Store, bag: BagRecord, now: () => number): Promise<boolean> {
  const isPartial = store.bags.isPartial(bag.sequence);
  if (!isPartial && !needsNotice(store, bag)) return true;
  if (isPartial || !(await isAccountedFor(store, bag.path))) {
    // Its rows were lost, or it is damaged. It stays for `verify` to report and `rebuild` to read.
    store.bags.setState(bag.sequence, 'sealed');
    return false;
  }
  store.commit(() => store.audit.append(MAILCASK, { action: 'expire-bag', bag: bag.sequence }, now()));
  return true;
}

async function isAccountedFor(store: Store, path: string): Promise<boolean> {
  try {
    const bag = await BagReader.open(store.places.own(path));
    await bag.verifyFiles({ payload: false });
    await bag.verifyFile(`data/${INDEX_FILE}`);
    const ids: string[] = [];
    for await (const { id } of bag.lines()) ids.push(id);
    return ids.length === bag.info.count && store.audit.unaccounted(bag.info.sequence, ids).length === 0;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}
