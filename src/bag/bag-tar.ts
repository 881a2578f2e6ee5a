// Streams a bag as one tar file (POSIX ustar). Once that is unpacked, `sha256sum -c` works as it does in the
// archive.
import { basename } from 'node:path';
import type { BagFiles } from './bag-files.js';

const BLOCK_SIZE = 512;
/** Each field of a header starts at this offset. */
const FIELD = {
  name: 0,
  mode: 100,
  owner: 108,
  group: 116,
  size: 124,
  modified: 136,
  checksum: 148,
  type: 156,
  magic: 257,
  prefix: 345,
};
const MAX_NAME_LENGTH = 100;
const MAX_PREFIX_LENGTH = 155;
const SHORT_NUMBER_DIGITS = 7;
const LONG_NUMBER_DIGITS = 11;
const BINARY_NUMBER_MARK = 0x80;
const REGULAR_FILE = '0';

function fileHeader(folder: string, name: string, size: number, modified: Date): Buffer {
  const block = Buffer.alloc(BLOCK_SIZE);
  const writeOctal = (value: number, offset: number, digits: number): void => {
    block.write(value.toString(8).padStart(digits, '0'), offset);
  };
  block.write(name, FIELD.name, MAX_NAME_LENGTH);
  writeOctal(0o644, FIELD.mode, SHORT_NUMBER_DIGITS);
  writeOctal(0, FIELD.owner, SHORT_NUMBER_DIGITS);
  writeOctal(0, FIELD.group, SHORT_NUMBER_DIGITS);
  if (size < 8 ** LONG_NUMBER_DIGITS) {
    writeOctal(size, FIELD.size, LONG_NUMBER_DIGITS);
  } else {
    // From 8 GB on, the size is binary, as GNU tar and its peers have it. It takes the last 6 of the field's 12 bytes.
    block[FIELD.size] = BINARY_NUMBER_MARK;
    block.writeUIntBE(size, FIELD.size + 6, 6);
  }
  writeOctal(Math.floor(modified.getTime() / 1000), FIELD.modified, LONG_NUMBER_DIGITS);
  block.write(REGULAR_FILE, FIELD.type);
  block.write('ustar\x0000', FIELD.magic);
  block.write(folder, FIELD.prefix, MAX_PREFIX_LENGTH);

  // The checksum is taken while its own field is filled with spaces.
  block.fill(' ', FIELD.checksum, FIELD.type);
  const checksum = block.reduce((sum, byte) => sum + byte, 0);
  writeOctal(checksum, FIELD.checksum, SHORT_NUMBER_DIGITS);
  return block;
}

export async function* bagAsTar(files: BagFiles, modified: Date): AsyncGenerator<Buffer> {
  const sizes = await files.list();
  const sortedByName = [...sizes].sort(([a], [b]) => (a < b ? -1 : 1));
  for (const [name, size] of sortedByName) {
    yield fileHeader(basename(files.location), name, size, modified);
    yield* files.stream(name);
    const usedOfLastBlock = size % BLOCK_SIZE;
    if (usedOfLastBlock > 0) yield Buffer.alloc(BLOCK_SIZE - usedOfLastBlock);
  }
  // Two empty blocks end a tar file.
  yield Buffer.alloc(2 * BLOCK_SIZE);
}
