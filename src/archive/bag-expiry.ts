// Takes away what is left of bags whose last message has gone. A signed bag gives up its payload only after a
// later signed bag says so, which is how an expiry can be told from a theft with the bags alone.
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isDamage } from '../base/errors.js';
import { MAILCASK } from '../store/audit-log.js';
import type { BagRecord } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { INDEX_FILE } from './bag-format.js';
import { BagReader } from './bag-reader.js';

/** Call it with the roll lock. `seal` puts the audit log into a new bag. */
export async function removeEmptied(
  store: Store,
  now: () => number,
  seal: () => Promise<unknown>,
): Promise<void> {
  const { bags, audit } = store;
  const folderOf = ({ path }: BagRecord): string => join(store.folder, 'archive', path);
  // No roll may depend on the bucket, so it is for a sync to read an evicted bag.
  const canTell = (bag: BagRecord): boolean =>
    !needsNotice(store, bag) || existsSync(join(folderOf(bag), 'data')) || !store.places.remote();
  const next = (): BagRecord[] => bags.unsettled('emptied').filter(canTell);
  for (let emptied = next(); emptied.length > 0; emptied = next()) {
    const due: BagRecord[] = [];
    for (const bag of emptied) if (await giveNotice(store, bag, now)) due.push(bag);
    if (due.some(({ sequence }) => audit.expiryNotice(sequence)?.sealedIn === null)) await seal();
    for (const bag of due) {
      await rm(join(folderOf(bag), bag.keepsTags ? 'data' : ''), { recursive: true, force: true });
      bags.setState(bag.sequence, 'removed');
    }
  }
}

const needsNotice = ({ audit }: Store, { signedSince, sequence }: BagRecord): boolean =>
  signedSince !== null && !audit.expiryNotice(sequence);

/** Has the audit log say that an emptied bag expires. False if it may not. */
export async function giveNotice(store: Store, bag: BagRecord, now: () => number): Promise<boolean> {
  const isPartial = store.bags.isPartial(bag.sequence);
  if (!isPartial && !needsNotice(store, bag)) return true;
  if (isPartial || !(await isAccountedFor(store, bag.path))) {
    // Its rows were lost, or it is damaged. It stays for `verify` to report and `rebuild` to read.
    store.bags.setState(bag.sequence, 'sealed');
    return false;
  }
  store.audit.append(MAILCASK, { action: 'expire-bag', bag: bag.sequence }, now());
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
