// Brings the payloads of a node's own evicted bags back from the bucket.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BagReader } from '../../bag/bag-reader.js';
import { failure, isDamage } from '../../base/errors.js';
import { counted } from '../../base/units.js';
import { archiveFolder } from '../archive/archive-folder.js';
import type { DataFolder } from '../data-folder.js';
import { isPayload } from '../../bag/bag-files.js';
import { downloadWhole } from './bag-transfer.js';

/** Returns how many bags came back. A damaged one is reported once the others have. */
export async function fetchEvicted({ store, now, writer }: DataFolder): Promise<number> {
  let count = 0;
  const damaged = new Map<number, unknown>();
  for (const { sequence, path, size } of store.copies.evicted()) {
    if (!existsSync(join(archiveFolder(store), path, 'data'))) {
      writer.assertRoom(size);
      try {
        const bag = await BagReader.open(store.places.own(path));
        await downloadWhole(
          bag,
          [...bag.hashes.keys()].filter(isPayload),
          archiveFolder(store),
          path,
          'data',
        );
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
