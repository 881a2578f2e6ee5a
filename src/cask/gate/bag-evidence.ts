// Compares the names of the bags on the disk with the ledger in mail.db. A bag that is on only one side, or on neither
// although the chain has its number, may place a hold that this folder does not know.
import { basename } from 'node:path';
import type { ListedBag } from '../../bag/bag-listing.js';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { formatCount } from '../../base/units.js';
import { bagFolder, mayHaveAuditLog } from '../archive/archive-folder.js';
import { EXPECTED_BAGS_FILE, hasRead, readExpectedBags } from '../archive/expected-bags.js';
import { LostBags, nameOfNumbers, type BagNumbers } from '../archive/lost-bags.js';
import type { Store } from '../store/store.js';
import { surveyMonths } from './month-survey.js';
import { giveUpCure, type Evidence, type Obstacle } from './obstacles.js';

interface ChainGap extends BagNumbers {
  /** This is true if the gap reaches into the signed part of the chain. */
  isSigned: boolean;
}

export function surveyBags(store: Store): Evidence {
  try {
    return compareWithLedger(store);
  } catch (error) {
    // Only an error of the file system is about the bags.
    const isFileSystemError = /^E[A-Z]+$/.test(errorCode(error));
    if (!isFileSystemError) throw error;
    const cause = `archive/ cannot be read: ${formatErrorForUser(error)}.`;
    const cure = 'Mend the disk, or give the account that runs Mailcask the right to read all of it.';
    return { obstacles: [{ code: 'DAMAGED_LOG', cause, cure, bag: null }], mayHideHolds: true };
  }
}

function compareWithLedger(store: Store): Evidence {
  // The expected bags are read first, as a roll lists its bag there only after it has added it to the ledger.
  const expected = readExpectedBags(store.folder);
  const { unread, mislaid } = surveyMonths(store);
  const lost = new LostBags(store.excused.lost());
  const unreadNames = new Set(unread.map(({ path }) => basename(path)));
  const outstanding = (expected ?? []).filter((bag) => !hasRead(store, bag) && !lost.has(bag.name));
  const absent = outstanding.filter(({ name }) => !unreadNames.has(name));
  // A number that is reported as an unread or an absent bag is not reported again as a gap.
  const reportedNumbers = new Set(
    [...unreadNames, ...absent.map(({ name }) => name)].map((name) => parseInt(name, 10)),
  );
  const gaps = gapsIn(store, (sequence) => reportedNumbers.has(sequence) || lost.explainsGapAt(sequence));
  const absentNames = new Set([...absent.map(({ name }) => name), ...gaps.map(nameOfNumbers)]);

  const obstacles = [
    ...unreadObstacles(unread),
    ...mislaid.filter((path) => !lost.has(path)).map(mislaidObstacle),
    ...[...absentNames].map(absentObstacle),
  ];
  const isExpectedFileDamaged = expected === undefined;
  if (isExpectedFileDamaged) obstacles.push(DAMAGED_EXPECTATIONS);

  const mayHideHolds =
    isExpectedFileDamaged ||
    unread.some(({ path }) => mayHaveAuditLog(bagFolder(store, path))) ||
    outstanding.some(({ mayPlaceHolds }) => mayPlaceHolds) ||
    // An unsigned chain rightly has gaps where all mail of a bag was deleted.
    gaps.some(({ isSigned }) => isSigned || store.audit.mentionsHolds());
  return { obstacles, mayHideHolds };
}

/** Returns the runs of numbers that the ledger lacks and that nothing explains. */
function gapsIn(store: Store, isExplained: (sequence: number) => boolean): ChainGap[] {
  const gaps: ChainGap[] = [];
  for (const { first, last, signedSince } of store.bags.gaps()) {
    for (let sequence = first; sequence <= last; sequence++) {
      if (isExplained(sequence)) continue;
      const isSigned = signedSince !== null && sequence >= signedSince;
      const previous = gaps.at(-1);
      if (previous?.last === sequence - 1) {
        previous.last = sequence;
        previous.isSigned = isSigned;
      } else {
        gaps.push({ first: sequence, last: sequence, isSigned });
      }
    }
  }
  return gaps;
}

/** Returns one obstacle for all of the unread bags together, or none if there are none. */
function unreadObstacles([first, ...others]: readonly ListedBag[]): Obstacle[] {
  if (!first) return [];
  const more = others.length > 0 ? ` and ${formatCount(others.length, 'more bag')}` : '';
  return [
    {
      code: 'UNREAD_BAG',
      cause: `mail.db has not read archive/${first.path}${more}, which may place holds.`,
      cure: 'If it belongs to another archive, move it out of archive/. Otherwise stop the server and run "mailcask rebuild". If that cannot read it, put a sound copy in its place, or move it out and give it up.',
      bag: null,
    },
  ];
}

function mislaidObstacle(path: string): Obstacle {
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
