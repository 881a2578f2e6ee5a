// Checks that the audit log of every recorded bag is whole, and that mail.db has each hold in it. A bag that has been
// found sound is read again only when the size or the times of its files have changed.
import { statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { AUDIT_FILE, SIGNATURE_FILE, TAG_MANIFEST } from '../archive/bag-format.js';
import { BagReader } from '../archive/bag-reader.js';
import { LostBags } from '../archive/lost-bags.js';
import { inBatches } from '../base/batches.js';
import { formatErrorForUser, isDamage } from '../base/errors.js';
import type { AuditEntry } from '../store/audit-entries.js';
import type { BagOutline } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { giveUpCure, type Evidence, type Obstacle } from './obstacles.js';

export async function checkLogs(store: Store, signal: AbortSignal): Promise<Evidence> {
  const lost = new LostBags(store.excused.lost());
  const bags = store.bags.outline().filter(({ keepsTags, state }) => keepsTags && state !== 'recording');
  const obstacles: Obstacle[] = [];
  for await (const batch of inBatches(bags, () => 0)) {
    signal.throwIfAborted();
    const sound = new Map<number, string>();
    for (const bag of batch) {
      // The stamp is taken first, so that a change during the check has the bag checked again.
      const stamp = stampOf(join(store.folder, 'archive', bag.path));
      if (stamp === undefined || stamp === bag.checkedAs) continue;
      const fault = await faultOf(store, bag, lost);
      if (fault === undefined) sound.set(bag.sequence, stamp);
      else if (!lost.has(bag.path)) obstacles.push(toObstacle(bag, fault));
    }
    if (sound.size === 0) continue;
    store.commit(() => {
      for (const [sequence, stamp] of sound) store.bags.setCheckedAs(sequence, stamp);
    });
  }
  return { obstacles, mayHideHolds: obstacles.length > 0 };
}

/** Returns undefined if the folder is not there, which the survey of names reports. */
function stampOf(folder: string): string | undefined {
  const stamps = ['', TAG_MANIFEST, SIGNATURE_FILE, AUDIT_FILE].map((name) => {
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    return stats && `${stats.size}@${stats.ctimeMs}`;
  });
  return stamps[0] && stamps.join();
}

async function faultOf(
  store: Store,
  { path, sequence }: BagOutline,
  lost: LostBags,
): Promise<string | undefined> {
  try {
    const bag = await BagReader.open(join(store.folder, 'archive', path));
    if (bag.tagManifestSha256 !== store.bags.get(sequence)?.tagManifestSha256)
      return 'it is not the bag that mail.db recorded';
    await bag.verifyFiles({ payload: false });
    if (bag.info.sequence !== sequence) return `its files are those of bag ${bag.info.sequence}`;
    const previous = store.bags.get(sequence - 1);
    if (previous && previous.tagManifestSha256 !== bag.info.previous && !lost.has(previous.path))
      return `it does not follow bag ${previous.sequence}`;
    for await (const line of bag.auditLines()) {
      const { id, action } = JSON.parse(line) as AuditEntry;
      if ((action === 'hold' || action === 'pin') && !store.audit.find(id))
        return 'mail.db has not read all of its holds';
    }
    return undefined;
  } catch (error) {
    if (!isDamage(error)) throw error;
    return formatErrorForUser(error);
  }
}

function toObstacle({ path }: BagOutline, fault: string): Obstacle {
  const name = basename(path);
  return {
    code: 'DAMAGED_LOG',
    cause: `The audit log of archive/${path} cannot be relied on: ${fault}.`,
    cure: `Put a sound copy of the bag in its place, and if that is not enough, run "mailcask rebuild". ${giveUpCure(name)}`,
    bag: name,
  };
}
