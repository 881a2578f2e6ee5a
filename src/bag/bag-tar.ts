// A bag as one tar stream (POSIX ustar), from which `sha256sum -c` works as it does in the archive.
import { basename } from 'node:path';
import type { BagFiles } from './bag-files.js';

const BLOCK = 512;

function header(folder: string, name: string, size: number, modified: Date): Buffer {
  const block = Buffer.alloc(BLOCK);
  const octal = (value: number, at: number, digits: number): number =>
    block.write(value.toString(8).padStart(digits, '0'), at);
  block.write(name, 0, 100);
  octal(0o644, 100, 7);
  for (const at of [108, 116]) octal(0, at, 7);
  // From 8 GB on, the size is binary, as GNU tar and its peers have it.
  if (size < 8 ** 11) octal(size, 124, 11);
  else block.fill(0x80, 124, 125).writeUIntBE(size, 130, 6);
  octal(Math.floor(modified.getTime() / 1000), 136, 11);
  block.write('        0', 148);
  block.write('ustar\x0000', 257);
  block.write(folder, 345, 155);
  octal(
    block.reduce((sum, byte) => sum + byte, 0),
    148,
    7,
  );
  return block;
}

export async function* bagAsTar(files: BagFiles, modified: Date): AsyncGenerator<Buffer> {
  for (const [name, size] of [...(await files.list())].sort(([a], [b]) => (a < b ? -1 : 1))) {
    yield header(basename(files.location), name, size, modified);
    yield* files.stream(name);
    if (size % BLOCK > 0) yield Buffer.alloc(BLOCK - (size % BLOCK));
  }
  yield Buffer.alloc(2 * BLOCK);
}
