// Checks that the audit log of every recorded bag is whole, and that mail.db has each hold in it. A bag that has been
// found sound is read again only when the size or the times of its files have changed.
import { existsSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { AUDIT_FILE, SIGNATURE_FILE, TAG_MANIFEST } from '../../bag/bag-format.js';
import { BagReader } from '../../bag/bag-reader.js';
import { formatErrorForUser } from '../../base/errors.js';
import { LostBags } from '../archive/lost-bags.js';
import type { AuditEntry } from '../store/audit-entries.js';
import type { BagOutline } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { giveUpCure, type Evidence, type Obstacle } from './obstacles.js';

const PAGE_SIZE = 500;

export async function checkLogs(store: Store, signal: AbortSignal): Promise<Evidence> {
  const lost = new LostBags(store.excused.lost());
  const obstacles: Obstacle[] = [];
  let page = store.bags.outlineWithTags(0, PAGE_SIZE);
  while (page.length > 0) {
    obstacles.push(...(await checkPage(store, page, lost, signal)));
    await yieldToIo(undefined, { signal });
    page = store.bags.outlineWithTags(page.at(-1)?.sequence ?? 0, PAGE_SIZE);
  }
  return { obstacles, mayHideHolds: obstacles.length > 0 };
}

/** Returns the obstacles among these bags, and saves the stamps of the sound ones in one commit. */
async function checkPage(
  store: Store,
  page: readonly BagOutline[],
  lost: LostBags,
  signal: AbortSignal,
): Promise<Obstacle[]> {
  const obstacles: Obstacle[] = [];
  const soundStamps = new Map<number, string>();
  for (const bag of page) {
    const folder = join(store.folder, 'archive', bag.path);
    try {
      // The stamp is taken first, so that a change during the check has the bag checked again.
      const stamp = stampOf(folder);
      if (stamp === bag.checkedAs) continue;
      const reader = await openWhole(store, bag, lost);
      // Giving a bag up excuses only what cannot be read, so a hold that can be read counts even then.
      if (await hasUnreadHold(store, reader)) obstacles.push(unreadObstacle(bag));
      else soundStamps.set(bag.sequence, stamp);
    } catch (error) {
      signal.throwIfAborted();
      // A bag that is not there at all is reported by `surveyBags`.
      if (existsSync(folder) && !lost.has(bag.path)) obstacles.push(damageObstacle(bag, error));
    }
  }
  if (soundStamps.size > 0) {
    store.commit(() => {
      for (const [sequence, stamp] of soundStamps) store.bags.setCheckedAs(sequence, stamp);
    });
  }
  return obstacles;
}

/** Returns a text that changes when the bag's folder, its tag manifest, its signature or its audit log does. */
function stampOf(folder: string): string {
  const tagFiles = [TAG_MANIFEST, SIGNATURE_FILE, AUDIT_FILE].map((name) => join(folder, name));
  const stamps = [folder, ...tagFiles].map((path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats && `${stats.size}@${stats.ctimeMs}`;
  });
  return stamps.join();
}

/** Opens a bag, and throws unless its tag files are those that the chain has. */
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
