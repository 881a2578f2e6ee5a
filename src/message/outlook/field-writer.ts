// This file writes header fields. Whatever text it is given, the result is one field, with no line over 998 characters.
// It uses no library, because mail that is imported again must give the same bytes after any update.
import type { Address } from '../types.js';

const LINE = { preferred: 78, longest: 900 };
/** This many bytes fill an encoded word that still fits on a line beside the field's name. */
const BYTES_PER_WORD = 39;
const BYTES_PER_PARAMETER_PIECE = 18;
const MAX_NAME_LENGTH = 1000;

/** Returns the text with a space in place of each run of control characters. */
export function asOneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim();
}

/** Splits a long field into lines. It breaks at spaces, and inside a word only if it must. */
export function fold(field: string): string {
  const lines: string[] = [];
  let line = '';
  for (const word of field.split(/(?<=[^ \t])(?=[ \t])/)) {
    if (line.length + word.length > LINE.preferred && /[ \t]/.test(line)) {
      lines.push(line);
      line = '';
    }
    line += word;
    if (line.length <= LINE.longest) continue;
    for (let at = 0; at < line.length; at += LINE.longest)
      lines.push((at > 0 ? ' ' : '') + line.slice(at, at + LINE.longest));
    line = '';
  }
  return [...lines, line].filter((piece) => piece.trim()).join('\r\n');
}

/** Splits the UTF-8 of a text into pieces of at most `size` bytes, between characters. */
function utf8Pieces(text: string, size: number): Buffer[] {
  const bytes = Buffer.from(text);
  const pieces: Buffer[] = [];
  for (let start = 0; start < bytes.length;) {
    let end = start + size;
    while (((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
    pieces.push(bytes.subarray(start, end));
    start = end;
  }
  return pieces;
}

export function encodeWords(text: string): string {
  return utf8Pieces(text, BYTES_PER_WORD)
    .map((piece) => `=?utf-8?B?${piece.toString('base64')}?=`)
    .join(' ');
}

function needsEncoding(text: string): boolean {
  return /[^ -~]|=\?/.test(text) || text.split(' ').some((word) => word.length > LINE.longest / 2);
}

const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

export function textField(name: string, text: string): string {
  const line = asOneLine(text);
  return fold(`${name}: ${needsEncoding(line) ? encodeWords(line) : line}`.trimEnd());
}

export function formatDate(time: Date): string {
  return time.toUTCString().replace('GMT', '+0000');
}

/** Returns the address as it stands in a header, or `''` if the text is no SMTP address. */
export function toSmtpAddress(text: string): string {
  if (text.length > 320 || /^\/o=/i.test(text)) return '';
  const bare = text
    .trim()
    .replace(/^['<](.*)['>]$/, '$1')
    .replace(/^smtp:/i, '');
  const [, local = '', domain = ''] =
    /^([^\p{Cc}<>@]+)@([\p{L}\p{M}\p{N}_.-]+|\[[\w.:]+\])$/u.exec(bare) ?? [];
  if (!local) return '';
  const needsQuotes = /[\s"(),:;[\\\]]|^\.|\.\.|\.$/.test(local) && !/^"[^"\\]*"$/.test(local);
  return `${needsQuotes ? quote(local) : local}@${domain}`;
}

/** Each address must have come from `toSmtpAddress`. */
export function addressField(field: string, people: readonly Address[]): string {
  const written = people.map(({ name, address }) => {
    const line = asOneLine(name.slice(0, MAX_NAME_LENGTH));
    if (!line || toSmtpAddress(line) === address) return `<${address}>`;
    return `${needsEncoding(line) ? encodeWords(line) : quote(line)} <${address}>`;
  });
  return fold(`${field}: ${written.join(', ')}`);
}

/** Returns the ids in a text, each in angle brackets, whether or not it had them. */
export function messageIdsIn(text: string): string[] {
  const ids = text.match(/(?<=<)[^<>]+(?=>)/g) ?? text.split(/[\s,]+/);
  return ids
    .map((id) => id.replace(/[^!-;=?-~]/g, ''))
    .filter((id) => id && id.length < LINE.longest / 2)
    .map((id) => `<${id}>`);
}

/** Returns a parameter with the semicolon before it, in the form of RFC 2231 if it needs that. */
export function parameter(name: string, text: string): string {
  const value = asOneLine(text.slice(-MAX_NAME_LENGTH));
  if (!value) return '';
  if (!needsEncoding(value) && value.length < LINE.longest / 4) return `;\r\n ${name}=${quote(value)}`;
  const pieces = utf8Pieces(value, BYTES_PER_PARAMETER_PIECE).map((piece) =>
    piece
      .toString('latin1')
      .replace(/[^\w.-]/g, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`),
  );
  return pieces.map((piece, at) => `;\r\n ${name}*${at}*=${at === 0 ? "utf-8''" : ''}${piece}`).join('');
}
