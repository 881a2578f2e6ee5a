// Saves a stream to a temporary file, for the formats that cannot be read from start to end.
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeNewFile } from '../../base/durable-files.js';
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
    await writeNewFile(path, content);
    yield* read(path);
  } finally {
    await removeScratch(folder);
  }
}
