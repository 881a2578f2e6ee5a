// Unpacks zstd (RFC 8878). fzstd decodes the blocks, but it checks no checksum and unpacks all that it is given at
// once. So this file walks through the frames, hands over a block at a time, and checks the result.
import { Decompress } from 'fzstd';
import xxhash from 'xxhash-wasm';
import { MailcaskError } from '../../base/errors.js';
import { KB, MB, formatSize } from '../../base/units.js';
import type { ByteWindow } from './byte-window.js';

/** The levels up to 19 need no more. fzstd moves the whole window for each block, so a larger one is slow. */
const MAX_WINDOW_SIZE = 8 * MB;
const MAX_BLOCK_SIZE = 128 * KB;
const FRAME_MAGIC = 0xfd2fb528;
/** The lowest four bits of this number may be anything. */
const SKIPPABLE_MAGIC = 0x184d2a50;
const BLOCK_HEADER_SIZE = 3;
/** A block of this type holds one byte, which it repeats. */
const RLE_BLOCK = 1;

let hashing: ReturnType<typeof xxhash> | undefined;

/** Yields the content of all zstd frames in the window, and throws if one is damaged. */
export async function* unpackZstd(window: ByteWindow): AsyncGenerator<Uint8Array> {
  while ((await window.fill(1)).length > 0) {
    const magic = await take(window, 4);
    if (magic.readUInt32LE() === FRAME_MAGIC) yield* unpackFrame(window, magic);
    else if (magic.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC >>> 4) await skipFrame(window);
    else throw new Error('other data follows the zstd frame');
  }
}

async function* unpackFrame(window: ByteWindow, magic: Buffer): AsyncGenerator<Uint8Array> {
  const { header, hasChecksum, contentSize } = await takeFrameHeader(window);
  hashing ??= xxhash();
  const hash = (await hashing).create64();
  const decoded: Uint8Array[] = [];
  const decoder = new Decompress((chunk) => decoded.push(chunk));
  decoder.push(Buffer.concat([magic, header]));
  let size = 0;
  for (;;) {
    const { block, isLast } = await takeBlock(window);
    const checksum = await take(window, isLast && hasChecksum ? 4 : 0);
    decoder.push(Buffer.concat([block, checksum]), isLast);
    const content = Buffer.concat(decoded.splice(0));
    hash.update(content);
    size += content.length;
    if (checksum.length > 0 && checksum.readUInt32LE() !== Number(BigInt.asUintN(32, hash.digest())))
      throw new Error('incorrect checksum');
    if (isLast && size !== (contentSize ?? size)) throw new Error('incorrect length');
    yield content;
    if (isLast) return;
  }
}

/** Reads what follows a frame's magic number (RFC 8878 §3.1.1.1). */
async function takeFrameHeader(
  window: ByteWindow,
): Promise<{ header: Buffer; hasChecksum: boolean; contentSize: number | undefined }> {
  const descriptor = await take(window, 1);
  const flags = descriptor.readUInt8();
  const isSingleSegment = (flags & 0x20) !== 0;
  const windowField = await take(window, isSingleSegment ? 0 : 1);
  const dictionaryField = await take(window, [0, 1, 2, 4][flags & 3] ?? 0);
  const sizeField = await take(window, [isSingleSegment ? 1 : 0, 2, 4, 8][flags >> 6] ?? 0);

  const statedSize = sizeField.reduceRight((sum, byte) => sum * 256 + byte, 0);
  const contentSize = sizeField.length === 2 ? statedSize + 256 : statedSize;
  const [windowByte = 0] = windowField;
  const windowSize = isSingleSegment ? contentSize : KB * 2 ** (windowByte >> 3) * (1 + (windowByte & 7) / 8);
  if (windowSize > MAX_WINDOW_SIZE || dictionaryField.some((byte) => byte !== 0)) {
    throw new MailcaskError(
      'TOO_LARGE',
      `it is packed with a zstd dictionary or a window of more than ${formatSize(MAX_WINDOW_SIZE)}; unpack it first`,
    );
  }
  return {
    header: Buffer.concat([descriptor, windowField, dictionaryField, sizeField]),
    hasChecksum: (flags & 0x04) !== 0,
    contentSize: sizeField.length > 0 ? contentSize : undefined,
  };
}

async function takeBlock(window: ByteWindow): Promise<{ block: Buffer; isLast: boolean }> {
  const header = await take(window, BLOCK_HEADER_SIZE);
  const bits = header.readUIntLE(0, BLOCK_HEADER_SIZE);
  const size = bits >> 3;
  if (size > MAX_BLOCK_SIZE) throw new Error('a block is too long');
  const content = await take(window, ((bits >> 1) & 3) === RLE_BLOCK ? 1 : size);
  return { block: Buffer.concat([header, content]), isLast: (bits & 1) === 1 };
}

async function skipFrame(window: ByteWindow): Promise<void> {
  let remaining = (await take(window, 4)).readUInt32LE();
  while (remaining > 0) remaining -= (await take(window, Math.min(remaining, MAX_BLOCK_SIZE))).length;
}

async function take(window: ByteWindow, length: number): Promise<Buffer> {
  const bytes = Buffer.from((await window.fill(length)).subarray(0, length));
  if (bytes.length < length) throw new Error('unexpected end of file');
  window.skip(length);
  return bytes;
}
