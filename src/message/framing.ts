// This file repairs a copy of a message so that the parser can tell its header from its body. Sound mail is not copied.
import iconv from 'iconv-lite';
import { KB } from '../base/units.js';
import { MAIL_FIELD_START, readFields, splitAtEmptyLine } from './header-block.js';
import type { Warn } from './types.js';

/** The repairs look this far for the end of a header. */
const HEADER_WINDOW = 256 * KB;
const MAX_ESSENTIAL_FIELD = 64 * KB;
const ESSENTIAL_FIELDS = new Set(
  'from to cc bcc reply-to subject date message-id in-reply-to references content-type content-transfer-encoding'.split(
    ' ',
  ),
);
const CRLF = Buffer.from('\r\n');

export function repairFraming(raw: Buffer, warn: Warn): Buffer {
  const withoutMark = dropByteOrderMark(raw);
  const withSoundLineEnds = repairLineEnds(withoutMark, warn);
  const fromHeaderOn = dropLeadingLines(withSoundLineEnds);
  return separateHeader(fromHeaderOn, warn);
}

/** Returns the message with only the header fields that a reader needs. It is for a header that the parser refuses. */
export function withEssentialHeader(raw: Buffer): Buffer {
  const kept = new Map<string, string>();
  for (const { name, value } of readFields(raw)) {
    if (ESSENTIAL_FIELDS.has(name) && !kept.has(name)) kept.set(name, value.slice(0, MAX_ESSENTIAL_FIELD));
  }
  const header = [...kept].map(([name, value]) => `${name}: ${value}\r\n`).join('');
  return Buffer.concat([Buffer.from(header, 'latin1'), CRLF, raw.subarray(splitAtEmptyLine(raw).bodyStart)]);
}

/** Returns the message without a byte-order mark. A message in UTF-16 is converted to UTF-8. */
export function dropByteOrderMark(raw: Buffer): Buffer {
  const mark = raw.toString('hex', 0, 3);
  if (mark === 'efbbbf') return raw.subarray(3);
  return /^(fffe|feff)/.test(mark) ? Buffer.from(iconv.decode(raw, 'utf-16')) : raw;
}

function repairLineEnds(raw: Buffer, warn: Warn): Buffer {
  const start = raw.toString('latin1', 0, 4 * KB);
  const firstEnd = /\r+\n|\r|\n/.exec(start)?.[0] ?? '';
  const rewrite = (ends: RegExp): Buffer =>
    Buffer.from(raw.toString('latin1').replace(ends, '\r\n'), 'latin1');
  if (firstEnd.length > 2) {
    warn('Lines end in a doubled CR; they were read as CRLF.');
    return rewrite(/\r{2,8}\n/g);
  }
  if (firstEnd === '\r' && start.split('\r').length > start.split('\n').length + 1) {
    warn('Lines end in a bare CR; they were read as CRLF.');
    return rewrite(/\r\n?/g);
  }
  return raw;
}

/** Drops empty lines and an mbox separator from the start of a message, if a header follows them. */
function dropLeadingLines(raw: Buffer): Buffer {
  const start = raw.toString('latin1', 0, 2 * KB);
  const skipped = /^(?:[ \t]*\r?\n)*(?:>?From (?![ \t]*:)[^\n]*\n)?/.exec(start)?.[0].length ?? 0;
  return skipped > 0 && MAIL_FIELD_START.test(start.slice(skipped)) ? raw.subarray(skipped) : raw;
}

/** Puts in the empty line that scripts forget, before the body or before a message that is all body. */
function separateHeader(raw: Buffer, warn: Warn): Buffer {
  const { headerEnd } = splitAtEmptyLine(raw);
  if (headerEnd === 0 || headerEnd > HEADER_WINDOW) return raw;
  const header = raw.toString('latin1', 0, headerEnd);
  const hasEmptyLine = headerEnd !== raw.length;
  if (hasEmptyLine && isSoundHeader(header)) return raw;

  const lines = header.split(/(?<=\n)/);
  const lastMailField = findLastMailField(lines);
  if (lastMailField === undefined) {
    warn('The message has no header; all of it was read as text.');
    return Buffer.concat([CRLF, raw]);
  }
  const startsBody = (line: string, index: number): boolean => {
    if (index <= lastMailField) return false;
    // After a semicolon comes a parameter that was folded wrongly.
    if (isStray(line)) return !/;\s*$/.test(lines[index - 1] ?? '');
    // In a message with no empty line at all, a line such as `Error: …` is text.
    return !hasEmptyLine && /^[a-z]+:/i.test(line);
  };
  const firstBodyLine = lines.findIndex(startsBody);
  const hasBodyLines = firstBodyLine >= 0;
  const headerLines = hasBodyLines ? lines.slice(0, firstBodyLine) : lines;
  if (headerLines.some(isStray)) warn('A header line has no name; it was joined to the line before it.');
  if (hasBodyLines)
    warn('No empty line follows the header; the body starts at the first line that is no field.');
  const folded = headerLines.map((line) => (isStray(line) ? ` ${line}` : line)).join('');
  const repairedHeader = Buffer.from(hasBodyLines ? `${folded}\r\n` : folded, 'latin1');
  const rest = raw.subarray(headerLines.join('').length);
  return Buffer.concat([repairedHeader, rest]);
}

/** Returns true if the header starts with a well-known field, and each later line starts or continues a field. */
function isSoundHeader(header: string): boolean {
  return MAIL_FIELD_START.test(header) && !/\n(?![!-9;-~]+[ \t]*:(?!\/\/)|[ \t]|$)/.test(header);
}

/** Returns true for a line that neither starts a field nor continues one. A URL does not start a field. */
function isStray(line: string): boolean {
  return !/^[!-9;-~]+[ \t]*:(?!\/\/)|^[ \t]/.test(line);
}

/** Returns the index of the last line that starts a well-known field, or undefined if the lines are not a header. */
function findLastMailField(lines: readonly string[]): number | undefined {
  const indexes: number[] = [];
  for (const [index, line] of lines.entries()) {
    if (MAIL_FIELD_START.test(line)) indexes.push(index);
  }
  // One line such as `To: room 5` in the middle of a text makes no header.
  if (indexes.length === 1 && isStray(lines[0] ?? '')) return undefined;
  return indexes.at(-1);
}
