// Has Object Lock on a node's own bags follow its retention and its legal holds.
import { sha256 } from '../base/sha256.js';
import type { Holds } from '../custody/holds.js';
import type { DataFolder } from '../data-folder.js';
import { applyLock, assertLockable, type ObjectLock } from '../s3/object-lock.js';
import { bucketFiles } from '../store/bag-files.js';
import { pathUnder } from '../store/bag-places.js';
import type { Prefix } from './claim.js';

/** Ceph keeps the date in 32 bits, and a later one wraps round to a lock that has ended. */
const LATEST_END = Date.UTC(2106, 0);
/** A server refuses a lock that ends before the request arrives. */
const SHORTEST = 2000;

/** Returns how many bags it changed. */
export async function followLocks(
  shared: DataFolder,
  holds: Holds,
  { bucket, node }: Prefix,
): Promise<number> {
  const { store, config, now } = shared.parts;
  const [{ lock }, { maxAge = 0 }] = [config.archive.s3, config.retention];
  if (lock === 'off') return 0;
  const mode = ({ holds: undefined, governance: 'GOVERNANCE', compliance: 'COMPLIANCE' } as const)[lock];
  // A hold that is placed while this runs changes the basis, and so has every bag looked at again.
  const basis = sha256(JSON.stringify([lock, maxAge, store.holds.list(), store.holds.pinCount()]));
  const bags = store.copies.lockedOtherwise(basis);
  if (bags.length > 0) await assertLockable(bucket);
  let changed = 0;
  for (const { sequence, path: localPath, lastReceivedAt, state } of bags) {
    const until = Math.min(Math.ceil((lastReceivedAt + maxAge) / 1000) * 1000, LATEST_END);
    const wanted: ObjectLock = {
      retention: mode && state !== 'removed' ? { mode, until } : undefined,
      held: await holds.keepAnyOf(sequence),
    };
    const applied = JSON.stringify(wanted);
    if (applied !== store.copies.appliedLock(sequence)) {
      const path = pathUnder(node, localPath);
      for (const name of (await bucketFiles(bucket, path).list()).keys())
        await applyLock(
          bucket,
          `${path}/${name}`,
          until > now() + SHORTEST ? wanted : { ...wanted, retention: undefined },
        );
      changed++;
    }
    store.copies.setLock(sequence, basis, applied);
  }
  return changed;
}
