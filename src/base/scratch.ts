// This file removes working files: staging folders, downloads, temporary folders and the search index. None of them
// is the only copy of any mail. Everything else that is removed from the disk goes through `cask/gate/`.
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename } from 'node:path';

const SCRATCH_NAMES = [
  // These are the folders in which a roll, a download and a rebuild do their work.
  /^\.(draft|download|rebuild)$/,
  // This folder has other nodes' bags while they are being indexed.
  /^incoming$/,
  /\.(new|part)$/,
  /^index\.db(-wal|-shm)?$/,
];

const temporaryFolders = new Set<string>();

/** Makes a new folder whose path starts with `prefix`, and which this process may remove again. */
export function makeScratchFolder(prefix: string): string {
  const folder = mkdtempSync(prefix);
  temporaryFolders.add(folder);
  return folder;
}

function assertScratch(path: string): void {
  const isScratch =
    temporaryFolders.has(path) || SCRATCH_NAMES.some((pattern) => pattern.test(basename(path)));
  if (!isScratch && existsSync(path)) throw new Error(`${path} is not a working file, so it is not removed`);
}

/** Removes a working file or folder, if it is there. */
export async function removeScratch(path: string): Promise<void> {
  assertScratch(path);
  await rm(path, { recursive: true, force: true });
  temporaryFolders.delete(path);
}

export function removeScratchSync(path: string): void {
  assertScratch(path);
  rmSync(path, { recursive: true, force: true });
  temporaryFolders.delete(path);
}
