// Makes small bzip2 streams, with the false counts and overlong runs that no real program would write.
import { join } from '../mutator.js';

const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
const SYMBOLS_PER_SELECTOR = 50;
/** Every symbol gets a code of this length, which is enough for all 258. */
const CODE_LENGTH = 9;

/** Bits are written as a string of zeros and ones. */
const bitsOf = (count, value) => value.toString(2).padStart(count, '0').slice(-count);

/** Returns a stream with one block for each text. The texts must be short and not empty. */
export function bzip2Stream(mutator, texts) {
  const crc = texts.reduce((sum, text) => (((sum << 1) | (sum >>> 31)) ^ crcOf(text)) >>> 0, 0);
  const blocks = texts.map((text) => block(mutator, text));
  const bits = [...blocks, bitsOf(48, END_MARK), bitsOf(32, crc)].join('');
  const bytes = bits.match(/.{1,8}/g).map((byte) => parseInt(byte.padEnd(8, '0'), 2));
  return join(`BZh${mutator.integer(1, 9)}`, Buffer.from(bytes));
}

function block(mutator, text) {
  const field = (count, value) => bitsOf(count, mutator.chance(0.01) ? mutator.magnitude(2 ** count) : value);
  const { sorted, origin } = sortRotations(shortenRuns(text));
  const used = [...new Set(sorted)].sort((one, other) => one - other);
  const symbols = toSymbols(sorted, used);
  // Each further digit doubles the length of a run.
  if (mutator.chance(0.05)) symbols.unshift(...mutator.several(10, 70, () => mutator.integer(0, 1)));
  const selectorCount = Math.ceil(symbols.length / SYMBOLS_PER_SELECTOR);
  const code = () => field(5, CODE_LENGTH) + '0'.repeat(used.length + 2);
  return [
    bitsOf(48, BLOCK_MARK),
    bitsOf(32, crcOf(text)),
    field(1, 0),
    field(24, origin),
    field(16, 0xffff),
    ...Array.from({ length: 256 }, (_, byte) => Number(used.includes(byte))),
    field(3, 2),
    field(15, selectorCount),
    ...Array.from({ length: selectorCount }, () => mutator.pick(['0', '10'])),
    code(),
    code(),
    ...symbols.map((symbol) => bitsOf(CODE_LENGTH, symbol)),
  ].join('');
}

function shortenRuns(text) {
  const shorten = (run) => run.slice(0, 4) + String.fromCharCode(run.length - 4);
  return Buffer.from(text.toString('latin1').replace(/([^])\1{3,254}/g, shorten), 'latin1');
}

/** This is the Burrows-Wheeler transform. */
function sortRotations(text) {
  const twice = join(text, text);
  const rotations = Array.from(text, (_, start) => twice.subarray(start, start + text.length));
  rotations.sort(Buffer.compare);
  const origin = rotations.findIndex((rotation) => rotation.equals(text));
  return { sorted: rotations.map((rotation) => rotation.at(-1)), origin };
}

function toSymbols(sorted, used) {
  const recent = [...used];
  const symbols = [];
  let run = 0;
  const endRun = () => {
    for (; run > 0; run = (run - 1) >> 1) symbols.push((run - 1) & 1);
  };
  for (const byte of sorted) {
    const position = recent.indexOf(byte);
    if (position === 0) {
      run++;
      continue;
    }
    endRun();
    symbols.push(position + 1);
    recent.splice(position, 1);
    recent.unshift(byte);
  }
  endRun();
  return [...symbols, used.length + 1];
}

function crcOf(text) {
  let crc = -1;
  for (const byte of text) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  }
  return ~crc >>> 0;
}
