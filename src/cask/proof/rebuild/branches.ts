// Two folders that both rolled from the same bag have forked the chain. This picks one line of bags to go on as the
// chain. All other bags are side bags, whose mail and holds `branch-merge.ts` takes into that chain.
import type { BagFiles } from '../../../bag/bag-files.js';
import type { ListedBag } from '../../../bag/bag-listing.js';
import { BagReader } from '../../../bag/bag-reader.js';
import { hasIntactTagFiles } from '../verify/bag-checks.js';
import { isTrustedKey, type TrustedKeys } from '../verify/trusted-keys.js';
import { ignoreDamage } from '../verify/verification.js';

export interface FoundBag extends ListedBag {
  files: BagFiles;
  /** This says whether an earlier rebuild has moved it out of the chain. */
  isSetAside: boolean;
}

export interface BranchBag extends FoundBag {
  /** The hashes of its tag manifest and of the one before. Both are undefined if it cannot be opened. */
  sha256: string | undefined;
  previous: string | undefined;
  /** This says whether its tag files match one another and its name, so its link to the bag before can be believed. */
  isIntact: boolean;
  /** This says whether it is intact, and not signed with an unknown key. */
  isTrusted: boolean;
}

export interface Branches {
  main: BranchBag[];
  side: BranchBag[];
}

export interface BranchPreferences {
  trusted: TrustedKeys;
  /** The bucket cannot be changed, so the branch that it has must win. */
  isInBucket: (bag: BranchBag) => boolean;
  /** A primary keeps its own branch when the bags of a standby are copied in. */
  isOfPrimary: (bag: BranchBag) => boolean;
  /** The hashes of bags that an earlier rebuild has merged. */
  merged: ReadonlySet<string>;
}

/** Lines are compared by how many bags they have of each of these kinds. The first kind that differs decides. */
const SCORED_KINDS = ['inBucket', 'ofPrimary', 'trusted', 'intact', 'all'] as const;

type Score = Record<(typeof SCORED_KINDS)[number], number>;

const NO_SCORE: Score = { inBucket: 0, ofPrimary: 0, trusted: 0, intact: 0, all: 0 };

/** This is a run of bags that ends in `tip`. */
interface Line {
  tip: BranchBag;
  before: Line | undefined;
  score: Score;
}

/** Returns whether a hash is known and is among the hashes. */
export function isAmong(hashes: ReadonlySet<string>, hash: string | undefined): boolean {
  return hash !== undefined && hashes.has(hash);
}

/** Splits the bags into the chain and the side bags. `found` must be in the order of the bags' numbers. */
export async function splitBranches(
  found: readonly FoundBag[],
  preferences: BranchPreferences,
): Promise<Branches> {
  const bags: BranchBag[] = [];
  for (const bag of found) bags.push(await inspectBag(bag, preferences.trusted));
  const main = bagsOf(bestLine(bags, preferences));
  const mainBags = new Set(main);
  const mainHashes = new Set(main.map(({ sha256 }) => sha256).filter((hash) => hash !== undefined));
  const isCopyOfMain = (bag: BranchBag): boolean => bag.isSetAside && isAmong(mainHashes, bag.sha256);
  return { main, side: bags.filter((bag) => !mainBags.has(bag) && !isCopyOfMain(bag)) };
}

async function inspectBag(found: FoundBag, trusted: TrustedKeys): Promise<BranchBag> {
  const bag = await BagReader.open(found.files).catch(ignoreDamage);
  if (!bag) return { ...found, sha256: undefined, previous: undefined, isIntact: false, isTrusted: false };
  const isIntact = (await hasIntactTagFiles(bag)) && bag.info.sequence === found.sequence;
  const hasUnknownKey = bag.publicKey !== undefined && !isTrustedKey(trusted, bag.publicKey);
  return {
    ...found,
    sha256: bag.tagManifestSha256,
    previous: bag.info.previous,
    isIntact,
    isTrusted: isIntact && !hasUnknownKey,
  };
}

/** Returns the bags of a line, oldest first. */
function bagsOf(line: Line | undefined): BranchBag[] {
  const bags: BranchBag[] = [];
  for (let part = line; part; part = part.before) bags.push(part.tip);
  return bags.reverse();
}

function bestLine(bags: readonly BranchBag[], preferences: BranchPreferences): Line | undefined {
  const excluded = new Set(preferences.merged);
  for (const { isSetAside, sha256 } of bags) if (isSetAside && sha256) excluded.add(sha256);
  const lines = new Lines();
  for (const bag of bags) {
    if (bag.isSetAside) continue;
    // A branch that was set aside does not come back because its folder has gone on rolling.
    const followsExcluded = isAmong(excluded, bag.previous) && !lines.endingInHash(bag.previous);
    const isExcluded = isAmong(excluded, bag.sha256) || followsExcluded;
    if (isExcluded && !preferences.isInBucket(bag)) {
      if (bag.sha256) excluded.add(bag.sha256);
      continue;
    }
    const before = lines.continuedBy(bag);
    lines.add({ tip: bag, before, score: scoreWith(bag, before?.score ?? NO_SCORE, preferences) });
  }
  return lines.best();
}

/** The lines that have been found so far. They must be added in the order of the numbers of their tips. */
class Lines {
  readonly #byHash = new Map<string, Line>();
  readonly #byNumber = new Map<number, Line[]>();
  /** Each line that was the best when it was added is kept, so that a line can be continued across a gap. */
  readonly #bestSoFar: Line[] = [];

  add(line: Line): void {
    const { sha256, sequence } = line.tip;
    if (sha256 && !this.#byHash.get(sha256)?.tip.isIntact) this.#byHash.set(sha256, line);
    const withSameNumber = this.#byNumber.get(sequence) ?? [];
    this.#byNumber.set(sequence, [...withSameNumber, line]);
    if (isBetter(line, this.best())) this.#bestSoFar.push(line);
  }

  best(): Line | undefined {
    return this.#bestSoFar.at(-1);
  }

  endingInHash(hash: string | undefined): Line | undefined {
    return hash === undefined ? undefined : this.#byHash.get(hash);
  }

  /** Returns the line that this bag goes on from. */
  continuedBy({ sequence, previous, isIntact }: BranchBag): Line | undefined {
    const parent = this.endingInHash(previous);
    if (parent && parent.tip.sequence < sequence) return parent;
    if (!isIntact) return this.#bestBelow(sequence);
    // The bag's parent is damaged beyond recognition, or missing. An intact bag with the parent's number is a rival.
    const damagedParent = this.#byNumber.get(sequence - 1)?.find(({ tip }) => !tip.isIntact);
    return damagedParent ?? this.#bestBelow(sequence - 1);
  }

  #bestBelow(sequence: number): Line | undefined {
    return this.#bestSoFar.findLast(({ tip }) => tip.sequence < sequence);
  }
}

/** Returns the score that a line has once this bag is added to it. */
function scoreWith(bag: BranchBag, before: Score, preferences: BranchPreferences): Score {
  const score = { ...before };
  if (preferences.isInBucket(bag)) score.inBucket++;
  if (preferences.isOfPrimary(bag)) score.ofPrimary++;
  if (bag.isTrusted) score.trusted++;
  if (bag.isIntact) score.intact++;
  score.all++;
  return score;
}

/** Returns false for two equal lines, so that the one that was found first stays the best. */
function isBetter(line: Line, other: Line | undefined): boolean {
  if (!other) return true;
  const deciding = SCORED_KINDS.find((kind) => line.score[kind] !== other.score[kind]);
  return deciding !== undefined && line.score[deciding] > other.score[deciding];
}
