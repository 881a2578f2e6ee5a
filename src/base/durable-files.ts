// The results of these file operations survive a power cut once the call has returned.
import { createHash } from 'node:crypto';
import { closeSync, fsyncSync, mkdirSync, openSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { errorCode } from './errors.js';
import { removeScratchSync } from './scratch.js';
import { KB } from './units.js';

const WRITE_SIZE = 256 * KB;

export interface WrittenFile {
  size: number;
  sha256: string;
}

export type Chunks = AsyncIterable<Uint8Array | string> | Iterable<Uint8Array | string>;

export type Write = (chunk: Uint8Array | string) => Promise<void>;

/**
 * Creates a file that must not exist yet, lets `fill` write it, and syncs it. The caller syncs the folder.
 * If `path` is undefined, as in a dry run, the bytes are only counted and hashed.
 */
export async function fillNewFile(
  path: string | undefined,
  fill: (write: Write) => Promise<void>,
): Promise<WrittenFile> {
  const file = path === undefined ? undefined : await open(path, 'wx');
  const hash = createHash('sha256');
  // Small chunks are joined, as a system call for each would cost more than the copy.
  const pending = Buffer.allocUnsafe(WRITE_SIZE);
  let pendingSize = 0;
  let size = 0;
  const flush = async (): Promise<void> => {
    if (pendingSize > 0) await file?.writeFile(pending.subarray(0, pendingSize));
    pendingSize = 0;
  };
  try {
    await fill(async (chunk) => {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      hash.update(bytes);
      size += bytes.length;
      if (pendingSize + bytes.length > WRITE_SIZE) await flush();
      if (bytes.length > WRITE_SIZE) return file?.writeFile(bytes);
      pending.set(bytes, pendingSize);
      pendingSize += bytes.length;
    });
    await flush();
    await file?.sync();
    return { size, sha256: hash.digest('hex') };
  } finally {
    await file?.close();
  }
}

export function writeNewFile(path: string | undefined, chunks: Chunks): Promise<WrittenFile> {
  return fillNewFile(path, async (write) => {
    for await (const chunk of chunks) await write(chunk);
  });
}

export function syncFile(path: string, flags = 'r+'): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Syncs a folder. A new or renamed file survives a power cut only once its folder has been synced. */
export function syncFolder(path: string): void {
  // Windows cannot open a folder in order to sync it.
  if (process.platform !== 'win32') syncFile(path, 'r');
}

/** Syncs a finished file, and gives it its final name. */
export function putInPlace(temporaryPath: string, path: string): void {
  syncFile(temporaryPath);
  renameSync(temporaryPath, path);
  syncFolder(dirname(path));
}

/** Replaces a file atomically: a reader finds the old content or the new, never a part of either. */
export function replaceFile(path: string, content: string | Buffer, mode = 0o666): void {
  const temporaryPath = `${path}.new`;
  removeScratchSync(temporaryPath);
  writeFileSync(temporaryPath, content, { mode });
  putInPlace(temporaryPath, path);
}

/** Makes a folder with its missing parents, and syncs each folder that gained an entry. */
export function makeFolder(path: string, mode = 0o777): void {
  const folder = resolve(path);
  if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  makeFolder(dirname(folder));
  try {
    mkdirSync(folder, mode);
  } catch (error) {
    // Another process may have made the folder since the check above.
    if (errorCode(error) !== 'EEXIST' || !statSync(folder).isDirectory()) throw error;
  }
  syncFolder(dirname(folder));
}
