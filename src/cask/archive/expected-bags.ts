// `archive/_expected.json` names the bags that a folder must have read before it can know every hold: the end of the
// chain, and each bag that places a hold. The chain itself cannot show that its end is missing, and an unsigned chain
// may rightly have gaps. The file lies with the bags, so that it outlives mail.db and travels with a copy of `archive/`.
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { makeFolder, replaceFile } from '../../base/durable-files.js';
import { errorCode } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import type { Store } from '../store/store.js';

export const EXPECTED_BAGS_FILE = 'archive/_expected.json';

/** The file has this for the hash of a bag whose hash is not known. */
export const UNKNOWN_HASH = '';

export interface ExpectedBag {
  /** This is the name of the bag's folder, or only its number if the name is not known. */
  name: string;
  /** This is the hash of the bag's tag manifest, or `UNKNOWN_HASH`. */
  sha256: string;
  /** This is false only if the bag is known to place no hold. */
  mayPlaceHolds: boolean;
}

function isExpectedBag(value: unknown): value is ExpectedBag {
  const { name, sha256, mayPlaceHolds } = (value ?? {}) as Partial<Record<keyof ExpectedBag, unknown>>;
  const isNamed = typeof name === 'string' && /^\d+(-\d{8}T\d{6}Z)?$/.test(name);
  return isNamed && typeof sha256 === 'string' && typeof mayPlaceHolds === 'boolean';
}

/** Returns the bags in the file. A missing file has none, and for a damaged one the result is undefined. */
export function readExpectedBags(folder: string): ExpectedBag[] | undefined {
  try {
    const bags: unknown = JSON.parse(readFileSync(join(folder, EXPECTED_BAGS_FILE), 'utf8'));
    return Array.isArray(bags) && bags.every(isExpectedBag) ? bags : undefined;
  } catch (error) {
    if (/^(ENOENT|ENOTDIR)$/.test(errorCode(error))) return [];
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** Returns whether mail.db has read this bag, in its own chain or from another branch. */
export function hasRead(store: Store, { name, sha256 }: ExpectedBag): boolean {
  const recorded = store.bags.get(parseInt(name, 10));
  const readBags = store.excused.merged();
  if (recorded) readBags.push({ name: basename(recorded.path), sha256: recorded.tagManifestSha256 });
  if (sha256 === UNKNOWN_HASH) return readBags.some((bag) => bag.name === name);
  return readBags.some((bag) => bag.sha256 === sha256);
}

/** Adds bags to the file, and takes out those that `isDone`. A damaged file is left for the gate to report. */
export function expectBags(
  folder: string,
  bags: readonly ExpectedBag[],
  isDone: (bag: ExpectedBag) => boolean = () => false,
): void {
  const earlier = readExpectedBags(folder);
  if (!earlier) return;
  const kept = earlier.filter((bag) => !isDone(bag));
  const lines = [...new Set([...kept, ...bags].map((bag) => JSON.stringify(bag)))];
  const earlierLines = earlier.map((bag) => JSON.stringify(bag));
  const isUnchanged = JSON.stringify(lines) === JSON.stringify(earlierLines);
  if (isUnchanged) return;
  makeFolder(join(folder, 'archive'));
  replaceFile(join(folder, EXPECTED_BAGS_FILE), `[\n${lines.join(',\n')}\n]\n`);
  matchOwner(folder, [join(folder, EXPECTED_BAGS_FILE)]);
}

/**
 * Brings the file up to date with the ledger. An unsigned bag without an audit log may go altogether, and is not
 * noted.
 */
export function expectRecordedBags(store: Store): void {
  const withHolds = store.audit.bagsWithHolds();
  const last = store.bags.last();
  const numbers = new Set(withHolds);
  if (last?.keepsTagFiles) numbers.add(last.sequence);
  const bags = [...numbers]
    .map((sequence) => store.bags.get(sequence))
    .filter((bag) => bag !== undefined)
    .map(({ path, sequence, tagManifestSha256: sha256 }) => ({
      name: basename(path),
      sha256,
      mayPlaceHolds: withHolds.includes(sequence),
    }));
  if (bags.length === 0) return;
  const isCurrentEnd = (earlier: ExpectedBag): boolean =>
    bags.some(({ sha256, mayPlaceHolds }) => sha256 === earlier.sha256 && !mayPlaceHolds);
  // An earlier end of the chain is no longer needed once it has been read.
  const isDone = (earlier: ExpectedBag): boolean =>
    !earlier.mayPlaceHolds && !isCurrentEnd(earlier) && hasRead(store, earlier);
  expectBags(store.folder, bags, isDone);
}
