// Saves a stream to a temporary file, for the formats that cannot be read from start to end.
import { createWriteStream } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { makeScratchFolder, removeScratch } from '../../base/scratch.js';
import type { Item } from './items.js';

/** Yields what `read` finds in a file with this content, and removes that file. */
export async function* readSpooled(
  content: AsyncIterable<Buffer>,
  read: (path: string) => AsyncIterable<Item> | Iterable<Item>,
): AsyncGenerator<Item> {
  const folder = makeScratchFolder(join(tmpdir(), 'mailcask-import-'));
  try {
    const path = join(folder, 'content');
    await pipeline(content, createWriteStream(path));
    yield* read(path);
  } finally {
    await removeScratch(folder);
  }
}
