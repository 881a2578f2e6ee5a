// File operations whose result survives a power cut once they return.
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
 * Without a path the bytes are only measured, for a dry run.
 */
export async function fillNewFile(
  path: string | undefined,
  fill: (write: Write) => Promise<void>,
): Promise<WrittenFile> {
  const file = path === undefined ? undefined : await open(path, 'wx');
  const hash = createHash('sha256');
  // Small chunks are joined, as a system call for each would cost more than the copy.
  const held = Buffer.allocUnsafe(WRITE_SIZE);
  let [heldSize, size] = [0, 0];
  const flush = async (): Promise<void> => {
    if (heldSize > 0) await file?.writeFile(held.subarray(0, heldSize));
    heldSize = 0;
  };
  try {
    await fill(async (chunk) => {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      hash.update(bytes);
      size += bytes.length;
      if (heldSize + bytes.length > WRITE_SIZE) await flush();
      if (bytes.length > WRITE_SIZE) return file?.writeFile(bytes);
      held.set(bytes, heldSize);
      heldSize += bytes.length;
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

/** A new or renamed file is only safe once the folder that names it is synced. */
export function syncFolder(path: string): void {
  // Windows cannot open a folder for this.
  if (process.platform !== 'win32') syncFile(path, 'r');
}

/** Syncs a finished file, and gives it its final name. */
export function putInPlace(draft: string, path: string): void {
  syncFile(draft);
  renameSync(draft, path);
  syncFolder(dirname(path));
}

/** A reader finds the old content or the new, never a part. */
export function replaceFile(path: string, content: string | Buffer, mode = 0o666): void {
  removeScratchSync(`${path}.new`);
  writeFileSync(`${path}.new`, content, { mode });
  putInPlace(`${path}.new`, path);
}

/** Makes a folder with its missing parents, and syncs each folder that gained an entry. */
export function makeFolder(path: string, mode = 0o777): void {
  const folder = resolve(path);
  if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  makeFolder(dirname(folder));
  try {
    mkdirSync(folder, mode);
  } catch (error) {
    // Another process may have made it since.
    if (errorCode(error) !== 'EEXIST' || !statSync(folder).isDirectory()) throw error;
  }
  syncFolder(dirname(folder));
}
