// Finds the bags that are only on the disk, or only in the ledger. A journal makes thousands of bags a month, so a month
// whose folder has not changed since it matched the ledger is not listed again.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { listBagsOfMonth, listMonths, type ListedBag } from '../../bag/bag-listing.js';
import { isEmptiedOrRemoved, type BagOutline } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';

/** Listing a month with fewer bags costs less than the commit that would remember it. */
const MIN_BAGS_TO_REMEMBER = 200;

export interface Mismatches {
  unread: ListedBag[];
  /** These are the paths of recorded bags that are not on the disk. */
  mislaid: string[];
}

/**
 * Compares every month with the ledger. It takes no lock: the order of its reads keeps a bag that is being rolled or
 * dropped from showing as a mismatch.
 */
export function surveyMonths(store: Store): Mismatches {
  const months = new Set([...listMonths(join(store.folder, 'archive')), ...store.bags.months()]);
  const found = [...months].map((month) => surveyMonth(store, month));
  return {
    unread: found.flatMap(({ unread }) => unread).sort((a, b) => a.sequence - b.sequence),
    mislaid: found.flatMap(({ mislaid }) => mislaid),
  };
}

function surveyMonth(store: Store, month: string): Mismatches {
  const archive = join(store.folder, 'archive');
  const stamp = stampOf(join(archive, month));
  if (stamp === store.bags.monthMatchedAs(month)) return { unread: [], mislaid: [] };

  const onDisk = listBagsOfMonth(archive, month);
  // A roll clears this fact only after it has added the bag to the ledger.
  const beingRolled = store.fact('pendingBag');
  const recorded = store.bags.outlineOfMonth(month);
  const recordedPaths = new Set(recorded.map(({ path }) => path));
  const pathsOnDisk = new Set(onDisk.map(({ path }) => path));
  const unrecorded = onDisk.filter(({ path }) => !recordedPaths.has(path));
  const isMislaid = ({ sequence, path, keepsTagFiles }: BagOutline): boolean => {
    if (pathsOnDisk.has(path)) return false;
    const mayBeDropped = !keepsTagFiles && isEmptiedOrRemoved(store.bags.get(sequence));
    if (mayBeDropped) return false;
    // The bag may have been rolled since the disk was listed.
    return !existsSync(join(archive, path));
  };
  const mislaid = recorded.filter(isMislaid).map(({ path }) => path);

  const matchesLedger = unrecorded.length === 0 && mislaid.length === 0;
  if (matchesLedger && recorded.length >= MIN_BAGS_TO_REMEMBER) {
    try {
      store.bags.setMonthMatchedAs(month, stamp);
    } catch {
      // On a full disk, the month is simply listed again next time.
    }
  }
  return { unread: unrecorded.filter(({ path }) => path !== beingRolled), mislaid };
}

/** Returns a text that changes when a bag is added to a month's folder or taken out of it. */
function stampOf(monthFolder: string): string {
  if (!existsSync(monthFolder)) return 'absent';
  const { ino, nlink, ctimeMs } = statSync(monthFolder);
  return `${ino} ${nlink} ${ctimeMs}`;
}
