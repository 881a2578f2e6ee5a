// Checks that the audit log of every recorded bag is whole, and that mail.db has each hold in it. A bag that has been
// found sound is read again only when the size or the times of its files have changed.
import { existsSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { AUDIT_FILE, SIGNATURE_FILE, TAG_MANIFEST } from '../../bag/bag-format.js';
import { BagReader } from '../../bag/bag-reader.js';
import { LostBags } from '../archive/lost-bags.js';
import { formatErrorForUser } from '../../base/errors.js';
import type { AuditEntry } from '../store/audit-entries.js';
import type { BagOutline } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { giveUpCure, type Evidence, type Obstacle } from './obstacles.js';

const PAGE_SIZE = 500;

export async function checkLogs(store: Store, signal: AbortSignal): Promise<Evidence> {
  const lost = new LostBags(store.excused.lost());
  const obstacles: Obstacle[] = [];
  const pageAfter = (sequence = 0): BagOutline[] => store.bags.outlineWithTags(sequence, PAGE_SIZE);
  for (let page = pageAfter(); page.length > 0; page = pageAfter(page.at(-1)?.sequence)) {
    const sound = new Map<number, string>();
    for (const bag of page) {
      const folder = join(store.folder, 'archive', bag.path);
      try {
        // The stamp is taken first, so that a change during the check has the bag checked again.
        const stamp = stampOf(folder);
        if (stamp === bag.checkedAs) continue;
        const reader = await openWhole(store, bag, lost);
        // Giving a bag up excuses only what cannot be read.
        if (await hasUnreadHold(store, reader)) obstacles.push(unreadObstacle(bag));
        else sound.set(bag.sequence, stamp);
      } catch (error) {
        signal.throwIfAborted();
        // The survey of names reports a bag that is not there.
        if (existsSync(folder) && !lost.has(bag.path)) obstacles.push(damageObstacle(bag, error));
      }
    }
    if (sound.size > 0)
      store.commit(() => {
        for (const [sequence, stamp] of sound) store.bags.setCheckedAs(sequence, stamp);
      });
    await yieldToIo(undefined, { signal });
  }
  return { obstacles, mayHideHolds: obstacles.length > 0 };
}

function stampOf(folder: string): string {
  const stamps = ['', TAG_MANIFEST, SIGNATURE_FILE, AUDIT_FILE].map((name) => {
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    return stats && `${stats.size}@${stats.ctimeMs}`;
  });
  return stamps.join();
}

/** Throws unless the bag's tag files are those that the chain has. */
async function openWhole(store: Store, { path, sequence }: BagOutline, lost: LostBags): Promise<BagReader> {
  const bag = await BagReader.open(join(store.folder, 'archive', path));
  await bag.verifyFiles({ payload: false });
  if (bag.info.sequence !== sequence) throw new Error(`its files are those of bag ${bag.info.sequence}`);
  // The ledger may have been rebuilt from a damaged copy of a bag that was then given up.
  if (lost.has(path)) return bag;
  if (bag.tagManifestSha256 !== store.bags.get(sequence)?.tagManifestSha256)
    throw new Error('it is not the bag that mail.db recorded');
  const previous = store.bags.get(sequence - 1);
  if (previous && previous.tagManifestSha256 !== bag.info.previous && !lost.has(previous.path))
    throw new Error(`it does not follow bag ${previous.sequence}`);
  return bag;
}

async function hasUnreadHold(store: Store, bag: BagReader): Promise<boolean> {
  for await (const line of bag.auditLines()) {
    const { id, action } = JSON.parse(line) as AuditEntry;
    if ((action === 'hold' || action === 'pin') && !store.audit.find(id)) return true;
  }
  return false;
}

function unreadObstacle({ path }: BagOutline): Obstacle {
  return {
    code: 'UNREAD_BAG',
    cause: `mail.db has not read all of the holds in archive/${path}.`,
    cure: 'Stop the server and run "mailcask rebuild".',
    bag: null,
  };
}

function damageObstacle({ path }: BagOutline, error: unknown): Obstacle {
  const name = basename(path);
  return {
    code: 'DAMAGED_LOG',
    cause: `The audit log of archive/${path} cannot be relied on: ${formatErrorForUser(error)}.`,
    cure: `Put a sound copy of the bag in its place, and if that is not enough, run "mailcask rebuild". ${giveUpCure(name)}`,
    bag: name,
  };
}
