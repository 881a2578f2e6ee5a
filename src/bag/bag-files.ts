// The files of one bag, read alike from a folder, from a bucket, or from a folder whose payload is in a bucket.
import { createReadStream, existsSync, readdirSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode } from '../base/errors.js';
import type { Bucket } from '../base/s3/bucket.js';

/** Names are those of the manifests, such as `data/messages.mbox`. A missing file throws `ENOENT`. */
export interface BagFiles {
  /** A folder or a URL. */
  readonly location: string;
  /** Whether reading the payload means downloading it. */
  isRemote(): boolean;
  /** Sizes by name. */
  list(): Promise<Map<string, number>>;
  stream(name: string): AsyncIterable<Buffer>;
  /** Shorter than asked for only at the end of the file. */
  range(name: string, offset: number, length: number): Promise<Buffer>;
}

export const isPayload = (name: string): boolean => name.startsWith('data/');

export function folderFiles(folder: string): BagFiles {
  return {
    location: folder,
    isRemote: () => false,
    list() {
      const sizes = new Map<string, number>();
      for (const part of ['', 'data/'].filter((name) => existsSync(join(folder, name))))
        for (const name of readdirSync(join(folder, part)).map((entry) => part + entry))
          if (name !== 'data')
            sizes.set(name, statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0);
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

/** `copy` is only asked once the folder has failed, as the payload may be evicted at any moment. */
export function evictableFiles(folder: string, copy: () => BagFiles | undefined): BagFiles {
  const local = folderFiles(folder);
  const ifEvicted = (): BagFiles | undefined =>
    existsSync(folder) && !existsSync(join(folder, 'data')) ? copy() : undefined;
  const instead = (error: unknown, files: () => BagFiles | undefined): BagFiles => {
    const other = errorCode(error) === 'ENOENT' ? files() : undefined;
    if (!other) throw error;
    return other;
  };
  return {
    location: folder,
    isRemote: () => !existsSync(join(folder, 'data')) && copy() !== undefined,
    async list() {
      const payload = [...((await ifEvicted()?.list()) ?? [])].filter(([name]) => isPayload(name));
      return new Map([...(await local.list()), ...payload]);
    },
    async *stream(name) {
      try {
        yield* local.stream(name);
      } catch (error) {
        yield* instead(error, () => (isPayload(name) ? ifEvicted() : undefined)).stream(name);
      }
    },
    // A message is also read from the copy if its file was lost, which is for `verify` to report.
    range: (...range) =>
      local.range(...range).catch((error: unknown) => instead(error, copy).range(...range)),
  };
}
