// This file decodes uuencode, which is older than base64. It is either the transfer encoding of a part, which mailparser
// passes through undecoded, or stands for a file in the middle of a text.
import { buffer } from 'node:stream/consumers';
import { MB } from '../base/units.js';

const LF = 0x0a;
const SPACE = 0x20;
const BEGIN = Buffer.from('begin');
/** A line that has lost its trailing spaces stands for many more bytes than it has, so growth needs a limit. */
const MAX_GROWTH = 4;
const MAX_SIZE_FROM_SMALL_PART = 16 * MB;
const BEGIN_LINE = /^begin(-base64)? [0-7]{3,4} +(\S.*)\r?\n/gm;
const ENCODED_LINE = /^[ -`]*$/;
const BASE64_LINE = /^[A-Za-z0-9+/]*={0,2}$/;
/** Some encoders end each line with a checksum or a mark that protects trailing spaces. */
const MAX_EXTRA_CHARACTERS = 2;

export interface UuencodedFile {
  /** The name is in the charset of the text. */
  name: Buffer;
  bytes: Buffer;
  /** This is false if the `end` line is missing, or the file outgrew the limit. */
  complete: boolean;
}

/** Gives the positions in a text at which a file's data ends, and at which the text goes on. */
interface Block {
  dataEnd: number;
  end: number;
  hasEndLine: boolean;
}

/** Yields the decoded content. Content that has no `begin` line is yielded as it is. */
export async function* uudecoded(
  content: AsyncIterable<Buffer>,
  onTooLarge: () => void = () => undefined,
): AsyncGenerator<Buffer> {
  const bytes = await buffer(content);
  const text = bytes.toString('latin1');
  const begin = /^begin [0-7]{3,4} .*\r?\n/m.exec(text);
  if (!begin) {
    yield bytes;
    return;
  }
  const rest = text.slice(begin.index + begin[0].length);
  const decoded = decodeLines(rest.slice(0, /^end[^\S\r\n]*$/m.exec(rest)?.index), maxDecodedSize(bytes));
  if (!decoded.complete) onTooLarge();
  yield decoded.bytes;
}

/** Returns true if a text has something like a `begin` line. It is quick enough to ask of every message. */
export function mayHaveUuencodedFile(bytes: Buffer): boolean {
  for (let at = bytes.indexOf(BEGIN); at >= 0; at = bytes.indexOf(BEGIN, at + 1)) {
    const startsLine = at === 0 || bytes[at - 1] === LF;
    if (startsLine && /^begin(-base64)? [0-7]{3}/.test(bytes.toString('latin1', at, at + 16))) return true;
  }
  return false;
}

/** Takes up to `maxFiles` uuencoded files out of a text, and returns them with what is left of the text. */
export function extractUuencoded(bytes: Buffer, maxFiles: number): { text: Buffer; files: UuencodedFile[] } {
  const files: UuencodedFile[] = [];
  if (maxFiles === 0 || !mayHaveUuencodedFile(bytes)) return { text: bytes, files };
  const text = bytes.toString('latin1');
  const kept: Buffer[] = [];
  let keptUpTo = 0;
  let bytesLeft = maxDecodedSize(bytes);
  for (const begin of text.matchAll(BEGIN_LINE)) {
    if (files.length >= maxFiles) break;
    const [beginLine, isBase64, name = ''] = begin;
    const start = begin.index + beginLine.length;
    const block = isBase64 ? findBase64Block(text, start) : findBlock(text, start);
    if (!block || begin.index < keptUpTo) continue;
    const data = text.slice(start, block.dataEnd);
    const decoded = isBase64
      ? { bytes: Buffer.from(data, 'base64'), complete: true }
      : decodeLines(data, bytesLeft);
    bytesLeft = Math.max(0, bytesLeft - decoded.bytes.length);
    files.push({
      name: Buffer.from(name, 'latin1'),
      bytes: decoded.bytes,
      complete: block.hasEndLine && decoded.complete,
    });
    kept.push(bytes.subarray(keptUpTo, begin.index));
    keptUpTo = block.end;
  }
  return { text: files.length > 0 ? Buffer.concat([...kept, bytes.subarray(keptUpTo)]) : bytes, files };
}

/** Returns how large the files in one part may be together. */
function maxDecodedSize(part: Buffer): number {
  return Math.max(part.length * MAX_GROWTH, MAX_SIZE_FROM_SMALL_PART);
}

/** Yields each line without its line end, with the positions of its start and of the next line. */
function* linesFrom(text: string, from: number): Generator<{ line: string; start: number; next: number }> {
  for (let start = from; start < text.length;) {
    const lineEnd = text.indexOf('\n', start);
    const next = lineEnd < 0 ? text.length : lineEnd + 1;
    yield { line: text.slice(start, next).replace(/\r?\n$/, ''), start, next };
    start = next;
  }
}

/** Finds the lines of the file that starts at a position. Returns undefined if they are prose. */
function findBlock(text: string, from: number): Block | undefined {
  for (const { line, start, next } of linesFrom(text, from)) {
    const trimmed = line.trimEnd();
    if (trimmed === 'end') return start > from ? { dataEnd: start, end: next, hasEndLine: true } : undefined;
    if (!isEncodedLine(trimmed)) break;
  }
  return findUnendedBlock(text, from);
}

/** Prose in capitals can pass for lines that lost their spaces. So without `end`, one line must have its full length. */
function findUnendedBlock(text: string, from: number): Block | undefined {
  let end = from;
  let width: number | undefined;
  let hasWholeLine = false;
  for (const { line, next } of linesFrom(text, from)) {
    if (!line || !isEncodedLine(line.trimEnd())) break;
    const byteCount = sixBitsAt(line, 0);
    const isWhole = line.length >= lengthFor(byteCount);
    width ??= byteCount;
    // Only the last lines of a file hold fewer bytes than the first.
    if (byteCount !== width && !isWhole) break;
    hasWholeLine ||= isWhole && byteCount > 0;
    end = next;
    if (byteCount === 0) break;
  }
  return hasWholeLine ? { dataEnd: end, end, hasEndLine: false } : undefined;
}

/** `uuencode -m` writes base64, and ends it with a line of four equals signs. */
function findBase64Block(text: string, from: number): Block | undefined {
  for (const { line, start, next } of linesFrom(text, from)) {
    if (line.trimEnd() === '====') return { dataEnd: start, end: next, hasEndLine: true };
    if (!BASE64_LINE.test(line.trimEnd())) break;
  }
  return undefined;
}

function isEncodedLine(line: string): boolean {
  const length = lengthFor(sixBitsAt(line, 0));
  return line.length <= length + MAX_EXTRA_CHARACTERS && ENCODED_LINE.test(line.slice(0, length));
}

/** Returns the length of a line that holds this many bytes. */
function lengthFor(byteCount: number): number {
  return 1 + 4 * Math.ceil(byteCount / 3);
}

/** Each character holds six bits, and the first says how many bytes follow. Trailing spaces may have been lost. */
function sixBitsAt(line: string, at: number): number {
  return ((line.charCodeAt(at) || SPACE) - SPACE) & 0x3f;
}

/** Decodes the lines between `begin` and `end`. `complete` is false if they outgrow `maxSize`. */
function decodeLines(data: string, maxSize: number): { bytes: Buffer; complete: boolean } {
  let size = 0;
  for (const [line] of data.matchAll(/^.+/gm)) size += sixBitsAt(line, 0);
  const output = Buffer.alloc(Math.min(size, maxSize));
  let length = 0;
  for (const [line] of data.matchAll(/^.+/gm)) {
    const byteCount = Math.min(sixBitsAt(line, 0), output.length - length);
    // Lost spaces stand for zeros, which the output has already.
    const writtenCount = Math.min(byteCount, line.length);
    for (let index = 0; index < writtenCount; index++) {
      // Four characters hold three bytes, so each byte takes its bits from two neighbouring characters.
      const group = Math.floor(index / 3);
      const placeInGroup = index % 3;
      const at = 1 + group * 4 + placeInGroup;
      const shift = 2 * placeInGroup;
      output[length + index] =
        (sixBitsAt(line, at) << (2 + shift)) | (sixBitsAt(line, at + 1) >> (4 - shift));
    }
    length += byteCount;
  }
  return { bytes: output, complete: output.length === size };
}
