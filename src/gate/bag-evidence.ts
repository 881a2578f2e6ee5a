// Compares the names of the bags on the disk with the ledger in mail.db. A bag that is on only one side, or on neither
// although the chain has its number, may place a hold that this folder does not know.
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { AUDIT_FILE } from '../archive/bag-format.js';
import { listBags, type ListedBag } from '../archive/bag-listing.js';
import { EXPECTED_BAGS_FILE, hasRead, readExpectedBags } from '../archive/expected-bags.js';
import { LostBags, nameOfNumbers, type BagNumbers } from '../archive/lost-bags.js';
import { counted } from '../base/units.js';
import { isGone, type BagOutline } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { giveUpCure, type Evidence, type Obstacle } from './obstacles.js';

/** It takes no lock. The order of its looks keeps a bag that is being rolled or dropped from showing as a fault. */
export function surveyBags(store: Store): Evidence {
  const archive = join(store.folder, 'archive');
  const expected = readExpectedBags(store.folder);
  const onDisk = listBags(archive);
  // A roll clears this note only after it has added the bag to the ledger.
  const beingRolled = store.fact('pendingBag');
  const ledger = store.bags.outline();
  const lost = new LostBags(store.excused.lost());

  const recordedPaths = new Set(ledger.map(({ path }) => path));
  const unread = onDisk.filter(({ path }) => path !== beingRolled && !recordedPaths.has(path));
  const mislaid = mislaidBags(store, ledger, onDisk).filter(({ path }) => !lost.has(path));
  const absent = (expected ?? []).filter(
    (bag) =>
      !hasRead(store, bag) && !lost.has(bag.name) && !unread.some(({ path }) => basename(path) === bag.name),
  );
  const reportedNumbers = new Set([
    ...unread.map(({ sequence }) => sequence),
    ...absent.map(({ name }) => parseInt(name, 10)),
  ]);
  const gaps = gapsIn(ledger, (sequence) => reportedNumbers.has(sequence) || lost.hasNumber(sequence));

  return {
    obstacles: [
      ...unreadObstacle(unread),
      ...mislaid.map(mislaidObstacle),
      ...[...absent.map(({ name }) => name), ...gaps.map(nameOfNumbers)].map(absentObstacle),
      ...(expected ? [] : [DAMAGED_EXPECTATIONS]),
    ],
    mayHideHolds:
      !expected ||
      unread.some(({ path }) => existsSync(join(archive, path, AUDIT_FILE))) ||
      absent.some(({ mayPlaceHolds }) => mayPlaceHolds) ||
      gaps.some(({ isSigned }) => isSigned),
  };
}

function mislaidBags(
  store: Store,
  ledger: readonly BagOutline[],
  onDisk: readonly ListedBag[],
): BagOutline[] {
  const paths = new Set(onDisk.map(({ path }) => path));
  return ledger.filter(({ sequence, path, keepsTags }) => {
    if (paths.has(path) || (!keepsTags && isGone(store.bags.get(sequence)))) return false;
    // It may have been rolled since the disk was listed.
    return !existsSync(join(store.folder, 'archive', path));
  });
}

function gapsIn(
  ledger: readonly BagOutline[],
  isExplained: (sequence: number) => boolean,
): (BagNumbers & { isSigned: boolean })[] {
  const gaps: (BagNumbers & { isSigned: boolean })[] = [];
  let next = 1;
  for (const { sequence, signedSince } of ledger) {
    for (; next < sequence; next++) {
      if (isExplained(next)) continue;
      const gap = gaps.at(-1)?.last === next - 1 ? gaps.pop() : undefined;
      gaps.push({ first: gap?.first ?? next, last: next, isSigned: next >= (signedSince ?? Infinity) });
    }
    next = sequence + 1;
  }
  return gaps;
}

function unreadObstacle([first, ...others]: readonly ListedBag[]): Obstacle[] {
  if (!first) return [];
  const more = others.length > 0 ? ` and ${counted(others.length, 'more bag')}` : '';
  return [
    {
      code: 'UNREAD_BAG',
      cause: `mail.db has not read archive/${first.path}${more}, which may place holds.`,
      cure: 'Stop the server and run "mailcask rebuild". Move a bag out of archive/ if it is not of this archive, or if no rebuild can read it.',
      bag: null,
    },
  ];
}

function mislaidObstacle({ path }: BagOutline): Obstacle {
  const name = basename(path);
  return {
    code: 'MISSING_BAG',
    cause: `The bag archive/${path} is missing.`,
    cure: `Put it back. ${giveUpCure(name)}`,
    bag: name,
  };
}

function absentObstacle(name: string): Obstacle {
  return {
    code: 'MISSING_BAG',
    cause: `The chain lacks bag ${name}, which may place holds.`,
    cure: `Put it under archive/ and run "mailcask rebuild", or with a bucket "mailcask sync --take-over". ${giveUpCure(name)}`,
    bag: name,
  };
}

const DAMAGED_EXPECTATIONS: Obstacle = {
  code: 'DAMAGED_LOG',
  cause: `${EXPECTED_BAGS_FILE} is damaged, so a missing last bag would not show.`,
  cure: 'Make sure that the newest bag is under archive/, and then remove that file.',
  bag: null,
};
