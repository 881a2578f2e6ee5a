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

export interface ExpectedBag {
  /** The name of its folder, or only its number if the name is not known. */
  name: string;
  /** The hash of its tag manifest. It is empty if that is not known. */
  sha256: string;
  /** False only if the bag is known to place none. */
  mayPlaceHolds: boolean;
}

function isExpectedBag(value: unknown): value is ExpectedBag {
  const { name, sha256, mayPlaceHolds } = (value ?? {}) as Partial<Record<keyof ExpectedBag, unknown>>;
  const isNamed = typeof name === 'string' && /^\d+(-\d{8}T\d{6}Z)?$/.test(name);
  return isNamed && typeof sha256 === 'string' && typeof mayPlaceHolds === 'boolean';
}

/** Returns undefined if the file is damaged. */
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

/** Whether mail.db has read this bag, in its own chain or from another branch. */
export function hasRead(store: Store, { name, sha256 }: ExpectedBag): boolean {
  const recorded = store.bags.get(parseInt(name, 10));
  const read = store.excused.merged();
  if (recorded) read.push({ name: basename(recorded.path), sha256: recorded.tagManifestSha256 });
  return read.some((bag) => (sha256 ? bag.sha256 === sha256 : bag.name === name));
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
  const lines = new Set([...kept, ...bags].map((bag) => JSON.stringify(bag)));
  if (JSON.stringify([...lines]) === JSON.stringify(earlier.map((bag) => JSON.stringify(bag)))) return;
  makeFolder(join(folder, 'archive'));
  replaceFile(join(folder, EXPECTED_BAGS_FILE), `[\n${[...lines].join(',\n')}\n]\n`);
  matchOwner(folder, [join(folder, EXPECTED_BAGS_FILE)]);
}

/** Brings the file up to date with the ledger. An unsigned bag without an audit log may go altogether, and is not noted. */
export function expectRecordedBags(store: Store): void {
  const withHolds = store.audit.bagsWithHolds();
  const last = store.bags.last();
  const numbers = new Set([...withHolds, ...(last?.keepsTags ? [last.sequence] : [])]);
  const bags = [...numbers]
    .flatMap((sequence) => store.bags.get(sequence) ?? [])
    .map(({ path, sequence, tagManifestSha256: sha256 }) => ({
      name: basename(path),
      sha256,
      mayPlaceHolds: withHolds.includes(sequence),
    }));
  if (bags.length === 0) return;
  const isCurrent = (earlier: ExpectedBag): boolean =>
    bags.some(({ sha256, mayPlaceHolds }) => sha256 === earlier.sha256 && !mayPlaceHolds);
  // An earlier end of the chain is needed no longer once it has been read.
  expectBags(
    store.folder,
    bags,
    (earlier) => !earlier.mayPlaceHolds && !isCurrent(earlier) && hasRead(store, earlier),
  );
}
