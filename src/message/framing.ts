// Gives the parser a copy of a message in which header and body can be told apart. Sound mail is not copied.
import iconv from 'iconv-lite';
import { KB } from '../base/units.js';
import { MAIL_FIELD_START, readFields, splitAtEmptyLine } from './header-block.js';
import type { Warn } from './types.js';

/** How far the repairs look for the end of a header. */
const HEADER_WINDOW = 256 * KB;
const MAX_ESSENTIAL_FIELD = 64 * KB;
const ESSENTIAL_FIELDS = new Set(
  'from to cc bcc reply-to subject date message-id in-reply-to references content-type content-transfer-encoding'.split(
    ' ',
  ),
);
const CRLF = Buffer.from('\r\n');

export function repairFraming(raw: Buffer, warn: Warn): Buffer {
  return separateHeader(dropLeadingLines(repairLineEnds(dropByteOrderMark(raw), warn)), warn);
}

/** The same body under only the fields that a reader needs, for a header that the parser refuses. */
export function withEssentialHeader(raw: Buffer): Buffer {
  const kept = new Map<string, string>();
  for (const { name, value } of readFields(raw)) {
    if (ESSENTIAL_FIELDS.has(name) && !kept.has(name)) kept.set(name, value.slice(0, MAX_ESSENTIAL_FIELD));
  }
  const header = [...kept].map(([name, value]) => `${name}: ${value}\r\n`).join('');
  return Buffer.concat([Buffer.from(header, 'latin1'), CRLF, raw.subarray(splitAtEmptyLine(raw).bodyStart)]);
}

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

/** Empty lines and an mbox separator, where a header follows them. */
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
  const unended = headerEnd === raw.length;
  if (!unended && MAIL_FIELD_START.test(header) && !/\n(?![!-9;-~]+[ \t]*:(?!\/\/)|[ \t]|$)/.test(header))
    return raw;

  const lines = header.split(/(?<=\n)/);
  const isStray = (line: string): boolean => !/^[!-9;-~]+[ \t]*:(?!\/\/)|^[ \t]/.test(line);
  const known = lines.flatMap((line, index) => (MAIL_FIELD_START.test(line) ? [index] : []));
  // One line such as `To: room 5` in the middle of a text makes no header.
  const lastKnown = known.length === 1 && isStray(lines[0] ?? '') ? -1 : (known.at(-1) ?? -1);
  if (lastKnown < 0) {
    warn('The message has no header; all of it was read as text.');
    return Buffer.concat([CRLF, raw]);
  }
  // After a semicolon comes a parameter that was folded wrongly. With no empty line at all, `Error: …` is text.
  const isBody = (line: string, index: number): boolean =>
    isStray(line) ? !/;\s*$/.test(lines[index - 1] ?? '') : unended && /^[a-z]+:/i.test(line);
  const bodyLine = lines.findIndex((line, index) => index > lastKnown && isBody(line, index));
  const headerLines = bodyLine < 0 ? lines : lines.slice(0, bodyLine);
  if (headerLines.some(isStray)) warn('A header line has no name; it was joined to the line before it.');
  if (bodyLine >= 0)
    warn('No empty line follows the header; the body starts at the first line that is no field.');
  const folded = headerLines.map((line) => (isStray(line) ? ` ${line}` : line)).join('');
  return Buffer.concat([
    Buffer.from(bodyLine < 0 ? folded : `${folded}\r\n`, 'latin1'),
    raw.subarray(headerLines.join('').length),
  ]);
}
