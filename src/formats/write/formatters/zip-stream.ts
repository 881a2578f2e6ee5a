// Writes a zip (APPNOTE 6.3, with ZIP64) in constant memory. The libraries keep an object for every entry, and
// yazl searches them all for each one that it adds; here the directory waits in a temporary file.
import { createReadStream } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { makeScratchFolder, removeScratch } from '../../../base/scratch.js';
import { KB } from '../../../base/units.js';
import type { FolderEntry } from './streaming-formatter.js';
import { endRecords, entryRecords } from './zip-records.js';

const DIRECTORY_IN_MEMORY = 256 * KB;

export async function* zipStream(entries: AsyncIterable<FolderEntry>): AsyncGenerator<Uint8Array> {
  const directory = Buffer.allocUnsafe(DIRECTORY_IN_MEMORY);
  let scratchFolder: string | undefined;
  let count = 0;
  let offset = 0;
  let bytesInMemory = 0;
  let bytesOnDisk = 0;
  try {
    for await (const entry of entries) {
      const { local, central } = await entryRecords(entry, offset);
      yield local;
      offset += local.length;
      count++;
      if (bytesInMemory + central.length > directory.length) {
        scratchFolder ??= makeScratchFolder(join(tmpdir(), 'mailcask-zip-'));
        await appendFile(join(scratchFolder, 'directory'), directory.subarray(0, bytesInMemory));
        bytesOnDisk += bytesInMemory;
        bytesInMemory = 0;
      }
      bytesInMemory += central.copy(directory, bytesInMemory);
    }
    if (scratchFolder) yield* createReadStream(join(scratchFolder, 'directory')) as AsyncIterable<Buffer>;
    const end = endRecords(count, bytesOnDisk + bytesInMemory, offset);
    yield Buffer.concat([directory.subarray(0, bytesInMemory), end]);
  } finally {
    if (scratchFolder) await removeScratch(scratchFolder);
  }
}
