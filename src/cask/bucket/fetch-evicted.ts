// Brings the payloads of a node's own evicted bags back from the bucket.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isPayload } from '../../bag/bag-files.js';
import { BagReader } from '../../bag/bag-reader.js';
import { wrapError, isCold, isDamage } from '../../base/errors.js';
import { formatCount } from '../../base/units.js';
import { archiveFolder } from '../archive/archive-folder.js';
import type { DataFolder } from '../data-folder.js';
import type { Store } from '../store/store.js';
import { downloadIntoArchive } from './bag-transfer.js';
import { indexThawedMail } from './thawed-mail.js';

/** Returns how many bags came back. If any is damaged or cold, it throws once the others have been fetched. */
export async function fetchEvicted(folder: DataFolder): Promise<number> {
  const { store, now, writer } = folder;
  let fetched = 0;
  const failed: { sequence: number; error: unknown }[] = [];
  for (const { sequence, path, size } of store.copies.evicted()) {
    const hasPayload = existsSync(join(archiveFolder(store), path, 'data'));
    if (!hasPayload) {
      writer.disk.assertRoom(size);
      try {
        await fetchPayload(store, path);
      } catch (error) {
        if (!isDamage(error) && !isCold(error)) throw error;
        failed.push({ sequence, error });
        continue;
      }
      // If the bag has expired meanwhile, its payload is to be removed again.
      if (store.bags.get(sequence)?.state === 'removed') store.bags.setState(sequence, 'emptied');
      fetched++;
    }
    store.copies.set(sequence, 'uploaded', now());
  }
  if (fetched > 0) await indexThawedMail(folder);
  // Damage is named before cold, as no restore mends it.
  const first = failed.find(({ error }) => isDamage(error)) ?? failed[0];
  if (first)
    throw wrapError(
      isCold(first.error) ? 'COLD' : 'DAMAGED',
      `${formatCount(fetched, 'bag')} came back and ${failed.length} did not, among them bag ${first.sequence}`,
      first.error,
    );
  return fetched;
}

async function fetchPayload(store: Store, path: string): Promise<void> {
  const bag = await BagReader.open(store.places.own(path));
  const names = [...bag.hashes.keys()].filter(isPayload);
  await downloadIntoArchive(bag, names, { archive: archiveFolder(store), path, part: 'payload' });
}
