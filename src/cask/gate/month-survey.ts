// Finds the bags that are only on the disk, or only in the ledger. A journal makes thousands of bags a month, so a month
// whose folder has not changed since it matched the ledger is not listed again.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { listBagsOfMonth, listMonths, type ListedBag } from '../../bag/bag-listing.js';
import { isGone } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';

/** Listing a month with fewer bags costs less than the commit that would remember it. */
const REMEMBERED_FROM = 200;

export interface Mismatches {
  unread: ListedBag[];
  /** The paths of recorded bags that are not on the disk. */
  mislaid: string[];
}

/** It takes no lock. The order of its looks keeps a bag that is being rolled or dropped from showing as a mismatch. */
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
  const stats = existsSync(join(archive, month)) ? statSync(join(archive, month)) : undefined;
  const stamp = stats ? `${stats.ino} ${stats.nlink} ${stats.ctimeMs}` : 'absent';
  if (stamp === store.bags.monthMatchedAs(month)) return { unread: [], mislaid: [] };

  const onDisk = listBagsOfMonth(archive, month);
  // A roll clears this note only after it has added the bag to the ledger.
  const beingRolled = store.fact('pendingBag');
  const recorded = store.bags.outlineOfMonth(month);
  const recordedPaths = new Set(recorded.map(({ path }) => path));
  const pathsOnDisk = new Set(onDisk.map(({ path }) => path));
  const unrecorded = onDisk.filter(({ path }) => !recordedPaths.has(path));
  const mislaid = recorded.flatMap(({ sequence, path, keepsTags }) => {
    if (pathsOnDisk.has(path) || (!keepsTags && isGone(store.bags.get(sequence)))) return [];
    // It may have been rolled since the disk was listed.
    return existsSync(join(archive, path)) ? [] : path;
  });

  if (unrecorded.length + mislaid.length === 0 && recorded.length >= REMEMBERED_FROM) {
    try {
      store.bags.setMonthMatchedAs(month, stamp);
    } catch {
      // On a full disk, the month is simply listed again next time.
    }
  }
  return { unread: unrecorded.filter(({ path }) => path !== beingRolled), mislaid };
}
