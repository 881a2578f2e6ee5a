// Finds the bags in an archive folder, or under a node's prefix in a bucket, by their names.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../base/errors.js';
import { NODE_NAME } from '../config/values.js';
import type { Bucket } from '../base/s3/bucket.js';
import { bucketFiles, type BagFiles } from './bag-files.js';
import { TAG_MANIFEST } from './bag-format.js';

const BAG_NAME = /^\d{8,}-\d{8}T\d{6}Z$/;

export interface ListedBag {
  /** Under `archive/`, or under the bucket's prefix. */
  path: string;
  sequence: number;
}

/** The bags of one chain. */
export interface BagSource {
  /** In order. */
  list(): Promise<ListedBag[]>;
  files(path: string): BagFiles;
  /** What a problem calls the bag, or with null the chain. */
  name(path: string | null): string | null;
  /** Whether paths start with the node's present name, and not with that in each bag. */
  renames: boolean;
}

const inOrder = (a: ListedBag, b: ListedBag): number => a.sequence - b.sequence || (a.path < b.path ? -1 : 1);

function namesIn(folder: string, pattern: RegExp): string[] {
  try {
    return readdirSync(folder).filter((name) => pattern.test(name));
  } catch (error) {
    if (/^(ENOENT|ENOTDIR)$/.test(errorCode(error))) return [];
    throw error;
  }
}

/** Returns paths such as `mx1/2026/12`. `fromMonth` is spelled `2026/12`. */
export function listMonths(archive: string, { node = '', fromMonth = '' } = {}): string[] {
  return (node ? [node] : namesIn(archive, /^[a-z\d]/i)).flatMap((owner) =>
    namesIn(join(archive, owner), /^\d{4}$/)
      .filter((year) => year >= fromMonth.slice(0, 4))
      .flatMap((year) => namesIn(join(archive, owner, year), /^\d\d$/).map((month) => `${year}/${month}`))
      .filter((month) => month >= fromMonth)
      .map((month) => `${owner}/${month}`),
  );
}

export function listBagsOfMonth(archive: string, month: string): ListedBag[] {
  return namesIn(join(archive, month), BAG_NAME).map((name) => ({
    path: `${month}/${name}`,
    sequence: parseInt(name, 10),
  }));
}

/** In the order of the chain. */
export function listBags(archive: string, from: { node?: string; fromMonth?: string } = {}): ListedBag[] {
  return listMonths(archive, from)
    .flatMap((month) => listBagsOfMonth(archive, month))
    .sort(inOrder);
}

/** The files of a node's bags. `after` is a key. */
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
  /** False while it has no tag manifest, as its upload is under way or was cut short. */
  isFinished: boolean;
}

/** Lists a node's bags in order. `after` is a key. */
export async function bagsUnder(bucket: Bucket, node: string, after?: string): Promise<BagInBucket[]> {
  const bags = new Map<string, BagInBucket>();
  for await (const { file, path, sequence } of bagObjects(bucket, node, after)) {
    const isFinished = file === TAG_MANIFEST || bags.get(path)?.isFinished === true;
    bags.set(path, { path, sequence, isFinished });
  }
  return [...bags.values()].sort(inOrder);
}

/** It passes over unfinished bags. `after` is a key. */
export function bucketSource(bucket: Bucket, node: string, after?: string): BagSource {
  return {
    list: async () => (await bagsUnder(bucket, node, after)).filter(({ isFinished }) => isFinished),
    files: (path) => bucketFiles(bucket, path),
    name: (path) => bucket.url(path ?? `${node}/`),
    renames: true,
  };
}

export async function nodesIn(bucket: Bucket): Promise<string[]> {
  return (await bucket.folders()).filter((name) => NODE_NAME.test(name));
}
