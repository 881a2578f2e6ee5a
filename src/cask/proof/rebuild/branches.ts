// Two folders that both rolled from the same bag have forked the chain. This picks one line of bags to be the chain
// from now on. All other bags are side bags, whose mail and holds `branch-merge.ts` takes into it.
import { BagReader } from '../../../bag/bag-reader.js';
import type { ListedBag } from '../../../bag/bag-listing.js';
import type { BagFiles } from '../../../bag/bag-files.js';
import { ignoreDamage } from '../verify/verification.js';

export interface FoundBag extends ListedBag {
  files: BagFiles;
  /** An earlier rebuild has moved it out of the chain. */
  isSetAside: boolean;
}

export interface BranchBag extends FoundBag {
  /** The hashes of its tag manifest and of the one before. Both are undefined if it cannot be opened. */
  sha256: string | undefined;
  previous: string | undefined;
  /** Its tag files match one another and its name, so its link to the bag before can be believed. */
  isIntact: boolean;
  /** It is intact, and not signed with an unknown key. */
  isTrusted: boolean;
}

export interface Branches {
  main: BranchBag[];
  side: BranchBag[];
}

export interface BranchPreferences {
  /** In PEM. Without any, every key is trusted. */
  keys: readonly string[];
  /** The bucket cannot be changed, so the branch that it has must win. */
  isInBucket: (bag: BranchBag) => boolean;
  /** A primary keeps its own branch when the bags of a standby are copied in. */
  isOfPrimary: (bag: BranchBag) => boolean;
  /** The hashes of bags that an earlier rebuild has merged. */
  merged: ReadonlySet<string>;
}

/** A run of bags that ends in `tip`. Its score is compared number by number. */
interface Line {
  tip: BranchBag;
  before: Line | undefined;
  score: number[];
}

/** `found` is in the order of the bags' numbers. */
export async function splitBranches(
  found: readonly FoundBag[],
  preferences: BranchPreferences,
): Promise<Branches> {
  const bags: BranchBag[] = [];
  for (const bag of found) bags.push(await readLinks(bag, preferences.keys));
  const line = bestLine(bags, preferences);
  const main: BranchBag[] = [];
  for (let part = line; part; part = part.before) main.push(part.tip);
  main.reverse();
  const mainBags = new Set(main);
  const mainHashes = new Set(main.flatMap(({ sha256 }) => sha256 ?? []));
  const isCopyOfMain = (bag: BranchBag): boolean => bag.isSetAside && mainHashes.has(bag.sha256 ?? '');
  return { main, side: bags.filter((bag) => !mainBags.has(bag) && !isCopyOfMain(bag)) };
}

async function readLinks(found: FoundBag, keys: readonly string[]): Promise<BranchBag> {
  const bag = await BagReader.open(found.files).catch(ignoreDamage);
  const isWhole = await bag?.verifyFiles({ payload: false }).then(() => true, ignoreDamage);
  const isIntact = isWhole === true && bag?.info.sequence === found.sequence;
  const hasKnownKey = bag?.publicKey === undefined || keys.length === 0 || keys.includes(bag.publicKey);
  return {
    ...found,
    sha256: bag?.tagManifestSha256,
    previous: bag?.info.previous,
    isIntact,
    isTrusted: isIntact && hasKnownKey,
  };
}

function bestLine(bags: readonly BranchBag[], preferences: BranchPreferences): Line | undefined {
  const excluded = new Set(preferences.merged);
  for (const { isSetAside, sha256 } of bags) if (isSetAside && sha256) excluded.add(sha256);
  const byHash = new Map<string, Line>();
  const byNumber = new Map<number, Line[]>();
  /** Has the best line so far after each number of bag, so that a line can be continued across a gap. */
  const bestUpTo: { sequence: number; line: Line }[] = [];
  const bestBelow = (sequence: number): Line | undefined =>
    bestUpTo.findLast((best) => best.sequence < sequence)?.line;

  const lineBefore = ({ sequence, previous, isIntact }: BranchBag): Line | undefined => {
    const parent = byHash.get(previous ?? '');
    if (parent && parent.tip.sequence < sequence) return parent;
    if (!isIntact) return bestBelow(sequence);
    // Its parent is damaged beyond recognition, or missing. An intact bag with the parent's number is a rival.
    const damagedParent = byNumber.get(sequence - 1)?.find(({ tip }) => !tip.isIntact);
    return damagedParent ?? bestBelow(sequence - 1);
  };

  for (const bag of bags) {
    if (bag.isSetAside) continue;
    // A branch that was set aside does not come back because its folder has gone on rolling.
    const followsExcluded = excluded.has(bag.previous ?? '') && !byHash.has(bag.previous ?? '');
    if ((excluded.has(bag.sha256 ?? '') || followsExcluded) && !preferences.isInBucket(bag)) {
      if (bag.sha256) excluded.add(bag.sha256);
      continue;
    }
    const before = lineBefore(bag);
    const points = [
      preferences.isInBucket(bag),
      preferences.isOfPrimary(bag),
      bag.isTrusted,
      bag.isIntact,
      true,
    ];
    const line = {
      tip: bag,
      before,
      score: points.map((point, at) => Number(point) + (before?.score[at] ?? 0)),
    };
    if (bag.sha256 && !byHash.get(bag.sha256)?.tip.isIntact) byHash.set(bag.sha256, line);
    byNumber.set(bag.sequence, [...(byNumber.get(bag.sequence) ?? []), line]);
    if (isBetter(line, bestUpTo.at(-1)?.line)) bestUpTo.push({ sequence: bag.sequence, line });
  }
  return bestUpTo.at(-1)?.line;
}

/** Of two equal lines, the one that was found first stays. */
function isBetter(line: Line, other: Line | undefined): boolean {
  if (!other) return true;
  const difference = line.score.map((points, at) => points - (other.score[at] ?? 0)).find((one) => one !== 0);
  return difference !== undefined && difference > 0;
}
