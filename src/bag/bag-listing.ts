// Finds the bags in an archive folder, or under a node's prefix in a bucket, by their names.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../base/errors.js';
import type { Bucket } from '../base/s3/bucket.js';
import { NODE_NAME } from '../config/values.js';
import { bucketFiles, type BagFiles } from './bag-files.js';
import { TAG_MANIFEST } from './bag-format.js';

const BAG_NAME = /^\d{8,}-\d{8}T\d{6}Z$/;

export interface ListedBag {
  /** The path is relative to `archive/`, or to the bucket's prefix. */
  path: string;
  sequence: number;
}

/** Gives access to the bags of one chain, in a folder or in a bucket. */
export interface BagSource {
  /** Lists the bags in the order of the chain. */
  list(): Promise<ListedBag[]>;
  files(path: string): BagFiles;
  /**
   * Returns the name under which a problem with the bag is reported. For null, it returns the name of the whole
   * chain.
   */
  nameInReports(path: string | null): string | null;
  /** This is true if paths start with the node's present name, and not with the name that each bag records. */
  usesPresentNodeName: boolean;
}

const byChainOrder = (a: ListedBag, b: ListedBag): number =>
  a.sequence - b.sequence || (a.path < b.path ? -1 : 1);

/** Returns the names in a folder that match the pattern. A folder that does not exist has none. */
function namesIn(folder: string, pattern: RegExp): string[] {
  try {
    return readdirSync(folder).filter((name) => pattern.test(name));
  } catch (error) {
    if (/^(ENOENT|ENOTDIR)$/.test(errorCode(error))) return [];
    throw error;
  }
}

/** Returns the month folders of the archive, such as `mx1/2026/12`. `fromMonth` is spelled `2026/12`. */
export function listMonths(archive: string, from: { node?: string; fromMonth?: string } = {}): string[] {
  const nodes = from.node ? [from.node] : namesIn(archive, /^[a-z\d]/i);
  return nodes.flatMap((node) => {
    const months = listMonthsOfNode(join(archive, node), from.fromMonth);
    return months.map((month) => `${node}/${month}`);
  });
}

function listMonthsOfNode(folder: string, fromMonth: string | undefined): string[] {
  const years = namesIn(folder, /^\d{4}$/).filter((year) => !fromMonth || year >= fromMonth.slice(0, 4));
  const months = years.flatMap((year) =>
    namesIn(join(folder, year), /^\d\d$/).map((month) => `${year}/${month}`),
  );
  return months.filter((month) => !fromMonth || month >= fromMonth);
}

export function listBagsOfMonth(archive: string, month: string): ListedBag[] {
  return namesIn(join(archive, month), BAG_NAME).map((name) => ({
    path: `${month}/${name}`,
    sequence: parseInt(name, 10),
  }));
}

/** Lists the bags of an archive folder in the order of the chain. */
export function listBags(archive: string, from: { node?: string; fromMonth?: string } = {}): ListedBag[] {
  return listMonths(archive, from)
    .flatMap((month) => listBagsOfMonth(archive, month))
    .sort(byChainOrder);
}

/** Yields each file of a node's bags. With `after`, the listing starts after that object key. */
async function* bagObjects(
  bucket: Bucket,
  node: string,
  after?: string,
): AsyncGenerator<ListedBag & { file: string }> {
  for await (const { key } of bucket.objects(`${node}/`, after)) {
    const [, path = '', name = '', file = ''] = /^([^/]+\/\d{4}\/\d\d\/([^/]+))\/(.*)$/.exec(key) ?? [];
    if (BAG_NAME.test(name)) yield { path, sequence: parseInt(name, 10), file };
  }
}

export interface BagInBucket extends ListedBag {
  /** This is false while the bag has no tag manifest, because its upload is under way or was cut short. */
  isFinished: boolean;
}

/** Lists a node's bags in the order of the chain. With `after`, the listing starts after that object key. */
export async function listBagsInBucket(bucket: Bucket, node: string, after?: string): Promise<BagInBucket[]> {
  const bags = new Map<string, BagInBucket>();
  for await (const { file, path, sequence } of bagObjects(bucket, node, after)) {
    const isFinished = file === TAG_MANIFEST || bags.get(path)?.isFinished === true;
    bags.set(path, { path, sequence, isFinished });
  }
  return [...bags.values()].sort(byChainOrder);
}

/** Returns a node's chain in a bucket, without unfinished bags. With `after`, it starts after that object key. */
export function bucketSource(bucket: Bucket, node: string, after?: string): BagSource {
  return {
    list: async () => (await listBagsInBucket(bucket, node, after)).filter(({ isFinished }) => isFinished),
    files: (path) => bucketFiles(bucket, path),
    nameInReports: (path) => bucket.url(path ?? `${node}/`),
    usesPresentNodeName: true,
  };
}

/** Returns the names of the nodes that have a folder in the bucket. */
export async function listNodesInBucket(bucket: Bucket): Promise<string[]> {
  return (await bucket.folders()).filter((name) => NODE_NAME.test(name));
}
