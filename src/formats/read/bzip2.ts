// Unpacks bzip2 a block at a time. The package unbzip2-stream never returns from some damaged blocks, because
// the length of a run overflows in them.
import { KB, MB } from '../../base/units.js';
import type { ByteWindow } from './byte-window.js';

const STREAM_HEADER = /^BZh([1-9])/;
const STREAM_HEADER_SIZE = 4;
const BLOCK_SIZE_UNIT = 100_000;
const MAX_BLOCK_SIZE = 9 * BLOCK_SIZE_UNIT;
/** A block has at most 900,000 symbols of 20 bits each, and its tables. */
const MAX_PACKED_BLOCK = 3 * MB;
const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
const MAX_CODE_LENGTH = 20;
const SYMBOLS_PER_SELECTOR = 50;
/** The symbols 0 and 1 are the digits of a run's length. */
const LAST_RUN_SYMBOL = 1;
/** After this many equal bytes, the next byte says how many more follow. */
const RUN_START = 4;
const LONGEST_RUN = 255;
const CHUNK_SIZE = 64 * KB;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  return crc;
});

class BitReader {
  constructor(
    private readonly bytes: Buffer,
    public position: number,
  ) {}

  readBit(): number {
    const byte = this.bytes[this.position >> 3];
    if (byte === undefined) throw new Error('unexpected end of file');
    const bit = (byte >> (7 - (this.position & 7))) & 1;
    this.position++;
    return bit;
  }

  read(count: number): number {
    let value = 0;
    for (let bit = 0; bit < count; bit++) value = value * 2 + this.readBit();
    return value;
  }
}

/** This is a canonical Huffman code: how many codes each length has, and the symbols in the order of their codes. */
interface HuffmanCode {
  countByLength: number[];
  symbols: number[];
}

/** Yields the content of all bzip2 streams in the window, and throws if one is damaged. */
export async function* unpackBzip2(window: ByteWindow): AsyncGenerator<Uint8Array> {
  // All streams share this buffer, because a file may have a great many small ones.
  const buffer = new Uint8Array(MAX_BLOCK_SIZE);
  while ((await window.fill(STREAM_HEADER_SIZE)).length > 0) {
    const level = STREAM_HEADER.exec(window.bytes.toString('latin1', 0, STREAM_HEADER_SIZE))?.[1];
    if (!level) throw new Error('other data follows the bzip2 stream');
    window.skip(STREAM_HEADER_SIZE);
    yield* unpackStream(window, buffer.subarray(0, Number(level) * BLOCK_SIZE_UNIT));
  }
}

async function* unpackStream(window: ByteWindow, block: Uint8Array): AsyncGenerator<Uint8Array> {
  let streamCrc = 0;
  let firstBit = 0;
  for (;;) {
    const bits = new BitReader(await window.fill(MAX_PACKED_BLOCK), firstBit);
    const mark = bits.read(48);
    const statedCrc = bits.read(32) | 0;
    if (mark === END_MARK) {
      if (statedCrc !== streamCrc) throw new Error('incorrect checksum');
      window.skip(Math.ceil(bits.position / 8));
      return;
    }
    const isRandomized = bits.readBit() === 1;
    if (mark !== BLOCK_MARK || isRandomized) throw new Error('invalid block');
    const origin = bits.read(24);
    const length = readBlock(bits, block);
    const chunks = [...expandRuns(unsort(block.subarray(0, length), origin))];
    if (crcOf(chunks) !== statedCrc) throw new Error('incorrect checksum');
    yield* chunks;
    streamCrc = ((streamCrc << 1) | (streamCrc >>> 31)) ^ statedCrc;
    window.skip(bits.position >> 3);
    firstBit = bits.position & 7;
  }
}

/** Reads the sorted bytes of a block into `block`, and returns how many there are. */
function readBlock(bits: BitReader, block: Uint8Array): number {
  const recentBytes = readUsedBytes(bits);
  const endSymbol = recentBytes.length + 1;
  const codes = readSelectedCodes(bits, endSymbol + 1);
  let length = 0;
  let digitValue = 1;
  for (const code of codes) {
    for (let count = 0; count < SYMBOLS_PER_SELECTOR; count++) {
      const symbol = readSymbol(bits, code);
      if (symbol === endSymbol) return length;
      const isRun = symbol <= LAST_RUN_SYMBOL;
      const end = length + (isRun ? digitValue * (symbol + 1) : 1);
      if (end > block.length) throw new Error('a block is too long');
      const byte = moveToFront(recentBytes, isRun ? 0 : symbol - 1);
      while (length < end) block[length++] = byte;
      digitValue = isRun ? digitValue * 2 : 1;
    }
  }
  throw new Error('a block has no end');
}

function readUsedBytes(bits: BitReader): Uint8Array {
  const used: number[] = [];
  const usedRows = bits.read(16);
  for (let byte = 0; byte < 256; byte++) {
    const isInUsedRow = (usedRows & (0x8000 >> (byte >> 4))) !== 0;
    if (isInUsedRow && bits.readBit()) used.push(byte);
  }
  return Uint8Array.from(used);
}

/** Returns the code for each group of 50 symbols. */
function readSelectedCodes(bits: BitReader, symbolCount: number): HuffmanCode[] {
  const codeCount = bits.read(3);
  const recentCodes = Uint8Array.from({ length: codeCount }, (_, index) => index);
  const selectors = Array.from({ length: bits.read(15) }, () => {
    let position = 0;
    while (bits.readBit()) position++;
    return moveToFront(recentCodes, position);
  });
  const codes = Array.from({ length: codeCount }, () => readCode(bits, symbolCount));
  return selectors.map((selector) => codes[selector] as HuffmanCode);
}

function readCode(bits: BitReader, symbolCount: number): HuffmanCode {
  const symbolsByLength = Array.from({ length: MAX_CODE_LENGTH }, (): number[] => []);
  let length = bits.read(5);
  for (let symbol = 0; symbol < symbolCount; symbol++) {
    while (bits.readBit()) length += bits.readBit() ? -1 : 1;
    const symbols = symbolsByLength[length - 1];
    if (!symbols) throw new Error('invalid code length');
    symbols.push(symbol);
  }
  return { countByLength: symbolsByLength.map((symbols) => symbols.length), symbols: symbolsByLength.flat() };
}

function readSymbol(bits: BitReader, { countByLength, symbols }: HuffmanCode): number {
  let shorterCodes = 0;
  let rank = 0;
  for (const count of countByLength) {
    rank = rank * 2 + bits.readBit();
    if (rank < count) return symbols[shorterCodes + rank] as number;
    shorterCodes += count;
    rank -= count;
  }
  throw new Error('invalid code');
}

/** Moves the value at a position to the front of the list, and returns it. */
function moveToFront(list: Uint8Array, position: number): number {
  const value = list[position];
  if (value === undefined) throw new Error('invalid symbol');
  for (let at = position; at > 0; at--) list[at] = list[at - 1] as number;
  list[0] = value;
  return value;
}

/** Undoes the Burrows-Wheeler transform. `origin` is the place of the original text among its sorted rotations. */
function unsort(sorted: Uint8Array, origin: number): Uint8Array {
  if (origin >= sorted.length) throw new Error('invalid block');
  const counts = new Uint32Array(256);
  for (const byte of sorted) counts[byte] = (counts[byte] as number) + 1;
  const nextPlace = new Uint32Array(256);
  for (let byte = 1; byte < 256; byte++)
    nextPlace[byte] = (nextPlace[byte - 1] as number) + (counts[byte - 1] as number);
  const successors = new Uint32Array(sorted.length);
  for (let at = 0; at < sorted.length; at++) {
    const byte = sorted[at] as number;
    const place = nextPlace[byte] as number;
    successors[place] = at;
    nextPlace[byte] = place + 1;
  }
  const text = new Uint8Array(sorted.length);
  let position = origin;
  for (let at = 0; at < text.length; at++) {
    position = successors[position] as number;
    text[at] = sorted[position] as number;
  }
  return text;
}

function* expandRuns(text: Uint8Array): Generator<Uint8Array> {
  const chunk = new Uint8Array(CHUNK_SIZE + LONGEST_RUN);
  let length = 0;
  let previous = 0;
  let equalBytes = 0;
  for (let at = 0; at < text.length; at++) {
    const byte = text[at] as number;
    if (equalBytes === RUN_START) {
      chunk.fill(previous, length, length + byte);
      length += byte;
      equalBytes = 0;
    } else {
      equalBytes = byte === previous ? equalBytes + 1 : 1;
      previous = byte;
      chunk[length++] = byte;
    }
    if (length >= CHUNK_SIZE) {
      yield chunk.slice(0, length);
      length = 0;
    }
  }
  yield chunk.slice(0, length);
}

function crcOf(chunks: readonly Uint8Array[]): number {
  let crc = -1;
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at++)
      crc = (crc << 8) ^ (CRC_TABLE[(crc >>> 24) ^ (chunk[at] as number)] as number);
  }
  return ~crc;
}
