// Has Object Lock on a node's own bags follow its retention and its legal holds.
import { TAG_MANIFEST } from '../archive/bag-format.js';
import { MailcaskError } from '../base/errors.js';
import { sha256 } from '../base/sha256.js';
import type { Holds } from '../custody/holds.js';
import type { DataFolder } from '../data-folder.js';
import type { Findings } from '../proof/verification.js';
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
  findings: Findings,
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
  for (const { sequence, path: localPath, lastReceivedAt, state, files } of bags) {
    const until = Math.min(Math.ceil((lastReceivedAt + maxAge) / 1000) * 1000, LATEST_END);
    const wanted: ObjectLock = {
      retention: mode && state !== 'removed' ? { mode, until } : undefined,
      held: await holds.keepAnyOf(sequence),
    };
    const applied = JSON.stringify(wanted);
    if (applied !== store.copies.appliedLock(sequence)) {
      const path = pathUnder(node, localPath);
      const lockAll = async (): Promise<void> => {
        const names = new Set((await bucketFiles(bucket, path).list()).keys());
        const expected = state === 'removed' ? [] : [TAG_MANIFEST, ...files.map((file) => `data/${file}`)];
        const lockNow = until > now() + SHORTEST ? wanted : { ...wanted, retention: undefined };
        // The true bytes may lie under a later write or a delete.
        for (const version of await bucket.versions(`${path}/`))
          if (!version.isDeleteMarker) await applyLock(bucket, version, lockNow);
        const missing = expected.find((name) => !names.has(name));
        if (missing) throw new MailcaskError('DAMAGED', `${bucket.url(`${path}/${missing}`)} is not there`);
      };
      // It is looked at again until it is mended.
      if (!(await findings.check('MISSING', localPath, lockAll, 'it is not wholly locked: '))) continue;
      changed++;
    }
    store.copies.setLock(sequence, basis, applied);
  }
  return changed;
}
