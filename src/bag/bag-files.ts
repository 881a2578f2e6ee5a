// Reads the files of one bag in the same way from a folder, from a bucket, or from a folder whose payload has been
// evicted to a bucket.
import { createReadStream, existsSync, readdirSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode } from '../base/errors.js';
import type { Bucket } from '../base/s3/bucket.js';

/** Files are named as in the manifests, such as `data/messages.mbox`. Reading a missing file throws `ENOENT`. */
export interface BagFiles {
  /** The location is the path of a folder, or a URL. */
  readonly location: string;
  /** Returns whether reading the payload means downloading it. */
  isRemote(): boolean;
  /** Returns the size of each file, by name. */
  list(): Promise<Map<string, number>>;
  stream(name: string): AsyncIterable<Buffer>;
  /** Returns a range of a file. The result is shorter than `length` only at the end of the file. */
  range(name: string, offset: number, length: number): Promise<Buffer>;
}

export const isPayload = (name: string): boolean => name.startsWith('data/');

export function folderFiles(folder: string): BagFiles {
  return {
    location: folder,
    isRemote: () => false,
    list() {
      const sizes = new Map<string, number>();
      const subfolders = ['', 'data/'].filter((name) => existsSync(join(folder, name)));
      for (const subfolder of subfolders) {
        for (const entry of readdirSync(join(folder, subfolder))) {
          const name = subfolder + entry;
          if (name === 'data') continue;
          const stats = statSync(join(folder, name), { throwIfNoEntry: false });
          sizes.set(name, stats?.size ?? 0);
        }
      }
      return Promise.resolve(sizes);
    },
    async *stream(name) {
      yield* createReadStream(join(folder, name)) as AsyncIterable<Buffer>;
    },
    async range(name, offset, length) {
      const file = await open(join(folder, name));
      try {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafeSlow(length), 0, length, offset);
        return buffer.subarray(0, bytesRead);
      } finally {
        await file.close();
      }
    },
  };
}

export function bucketFiles(bucket: Bucket, path: string): BagFiles {
  return {
    location: bucket.url(path),
    isRemote: () => true,
    async list() {
      const sizes = new Map<string, number>();
      for await (const { key, size } of bucket.objects(`${path}/`))
        if (!key.endsWith('/')) sizes.set(key.slice(path.length + 1), size);
      return sizes;
    },
    stream: (name) => bucket.stream(`${path}/${name}`),
    range: (name, offset, length) => bucket.range(`${path}/${name}`, offset, length),
  };
}

/**
 * Returns the files of a bag whose payload may have been evicted to a bucket. Eviction can happen at any moment, so
 * each read tries the folder first, and calls `findCopy` only once that has failed.
 */
export function evictableFiles(folder: string, findCopy: () => BagFiles | undefined): BagFiles {
  const local = folderFiles(folder);
  const hasLocalPayload = (): boolean => existsSync(join(folder, 'data'));
  const findCopyIfEvicted = (): BagFiles | undefined =>
    existsSync(folder) && !hasLocalPayload() ? findCopy() : undefined;
  return {
    location: folder,
    isRemote: () => !hasLocalPayload() && findCopy() !== undefined,
    async list() {
      const filesOfCopy = (await findCopyIfEvicted()?.list()) ?? [];
      const evictedPayload = [...filesOfCopy].filter(([name]) => isPayload(name));
      const localFiles = await local.list();
      return new Map([...localFiles, ...evictedPayload]);
    },
    async *stream(name) {
      try {
        yield* local.stream(name);
      } catch (error) {
        const copy = isMissingFile(error) && isPayload(name) ? findCopyIfEvicted() : undefined;
        if (!copy) throw error;
        yield* copy.stream(name);
      }
    },
    // A message is also read from the copy if its file was lost and not evicted. It is for `verify` to report the loss.
    range: (name, offset, length) =>
      local.range(name, offset, length).catch((error: unknown) => {
        const copy = isMissingFile(error) ? findCopy() : undefined;
        if (!copy) throw error;
        return copy.range(name, offset, length);
      }),
  };
}

const isMissingFile = (error: unknown): boolean => errorCode(error) === 'ENOENT';
