// Tells whether two copies are one mail, although mail programs have stored them in different ways.
//
// A copy's normal form has CRLF line ends, no status fields, no quote marks before `From ` at the start of a line, and
// one line end after its last text. Its fingerprint is the SHA-256 of that form. Much mail that came by SMTP or IMAP is
// in its normal form already, so its fingerprint is the hash that the store has anyway.
import { createHash } from 'node:crypto';
import { MB } from '../base/units.js';
import { splitAtEmptyLine, toField } from './header-block.js';

const LF = 0x0a;
const CR = 0x0d;
/** A message is read in pieces of whole lines of about this size. Status fields are looked for in the first piece. */
const PIECE_SIZE = MB;

/** Mail programs note their own state in these fields. */
const STATUS_NAMES = [
  'status',
  'content-length',
  'lines',
  'x-(?:status|keywords|uid|uidl|imap|imapbase|account-key|gm-thrid|gmail-labels)',
  'x-(?:mozilla-|evolution)[\\w-]*',
].join('|');
const STATUS_FIELD_START = new RegExp(`(?:^|\\n)(?:${STATUS_NAMES})[ \\t]*:`, 'i');

/** A sender may use these names too, as in `Status: failed`. So they count only with a value that a mail program writes. */
const STATUS_VALUES = new Map([
  ['status', /^[DNORU ]*$/],
  ['x-status', /^[ACDFNORSTU$ ]*$/],
  ['content-length', /^\d*$/],
  ['lines', /^\d*$/],
  ['x-uid', /^\d*$/],
]);

/** Returns the fingerprint in hexadecimal. If it is undefined, it is the SHA-256 of the bytes as they are. */
export function fingerprintUnlessNormal(raw: Buffer): string | undefined {
  const end = endOfText(raw);
  const endsInOneCrlf = raw.length === end + 2 && raw[end] === CR;
  const hash = createHash('sha256');
  let endsInCrlf = false;
  for (const { text, headerLength } of piecesOf(raw, end)) {
    const normal = normalisePiece(text, headerLength);
    const isWholeMessage = text.length === end;
    if (isWholeMessage && endsInOneCrlf && normal === text) return undefined;
    hash.update(normal, 'latin1');
    // The last piece has a line end only if a status field was dropped after it.
    endsInCrlf = normal.endsWith('\r\n');
  }
  return hash.update(endsInCrlf ? '' : '\r\n').digest('hex');
}

/** Each step first tests whether it is needed, which spares most mail the copying. */
function normalisePiece(piece: string, headerLength: number): string {
  let text = piece;
  const header = text.slice(0, headerLength);
  if (STATUS_FIELD_START.test(header)) text = withoutStatusFields(header) + text.slice(headerLength);
  if (hasBareLineFeed(text)) text = text.replace(/\r?\n/g, '\r\n');
  if (text.includes('>From ')) text = text.replace(/(?<![^\n])>+(?=From )/g, '');
  return text;
}

/** Returns where the line ends at the end of a message start. */
function endOfText(raw: Buffer): number {
  let end = raw.length;
  while (raw[end - 1] === LF) end -= raw[end - 2] === CR ? 2 : 1;
  return end;
}

function hasBareLineFeed(text: string): boolean {
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) {
    if (text.charCodeAt(at - 1) !== CR) return true;
  }
  return false;
}

/** Yields the bytes up to `end`, one character for each. A piece starts with `headerLength` characters of header. */
function* piecesOf(raw: Buffer, end: number): Generator<{ text: string; headerLength: number }> {
  let start = 0;
  while (start < end) {
    const lineFeed = start + PIECE_SIZE < end ? raw.indexOf(LF, start + PIECE_SIZE) : -1;
    const pieceEnd = lineFeed < 0 ? end : Math.min(lineFeed + 1, end);
    const text = raw.toString('latin1', start, pieceEnd);
    const headerLength = start === 0 ? splitAtEmptyLine(raw.subarray(0, pieceEnd)).headerEnd : 0;
    yield { text, headerLength };
    start = pieceEnd;
  }
}

function withoutStatusFields(header: string): string {
  const fields = header.split(/(?<=\n)(?![ \t])/);
  return fields.filter((lines) => !isStatusField(lines)).join('');
}

function isStatusField(lines: string): boolean {
  const field = STATUS_FIELD_START.test(lines) ? toField(lines) : undefined;
  if (!field) return false;
  return STATUS_VALUES.get(field.name)?.test(field.value) ?? true;
}
