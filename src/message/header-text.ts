// This file decodes header values: raw 8-bit bytes, encoded words (RFC 2047), parameters (RFC 2231) and addresses.
import libmime from 'libmime';
import { parseAddressHeader, type EmailAddress } from 'mailparser';
import type { CharsetReader } from './charset.js';
import { separateWordsInNames, spaceOutControls } from './control-characters.js';
import type { Address } from './types.js';

const ENCODED_WORD = /=\?([^?\s*]{0,60})(?:\*[^?\s]{0,20})?\?([bq])\?([^?]*(?:\?(?!=)[^?]*){0,5})\?=/gi;
const EIGHT_BIT_OR_ESCAPE = /[^\t -~]/;
const AT_SIGN = 0x40;

const ADDRESS = String.raw`[\w+-]+(?:\.[\w+-]+)*@[a-z\d-]+(?:\.[a-z\d-]+)+`;
const NAME = String.raw`[\w.-]+(?: [\w.-]+)*`;
/** This matches one address with at most a plain name. Most fields are lists of those, and need no parser. */
const ORDINARY_ADDRESS = new RegExp(
  `^(?=.{1,300}$)(?:(${ADDRESS})|(?:(?:"(${NAME})"|(${NAME})) )?<(${ADDRESS})>)$`,
  'i',
);

/** Returns the charsets that the encoded words in a value name. */
export function charsetsNamedIn(value: string): string[] {
  return value.includes('=?') ? Array.from(value.matchAll(ENCODED_WORD), (word) => word[1] ?? '') : [];
}

function decodeWordPayload(encoding: string, payload: string): Buffer {
  if (encoding.toLowerCase() === 'b') {
    // Padding in the middle would end Node's decoder early.
    return Buffer.concat(payload.split(/=+/).map((piece) => Buffer.from(piece, 'base64')));
  }
  return Buffer.from(unescapeBytes(payload.replaceAll('_', ' '), /=([0-9a-f]{2})/gi), 'latin1');
}

function unescapeBytes(text: string, escapes: RegExp): string {
  return text.replace(escapes, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** A run is a stretch of a header value that is decoded as a whole. */
interface Run {
  /** This is undefined for text outside encoded words. */
  charset?: string;
  pieces: Buffer[];
}

/**
 * Splits a value into runs. Neighbouring words of one charset form one run, as senders cut characters between
 * words.
 */
function toRuns(value: string): Run[] {
  const runs: Run[] = [];
  const plain = (text: string): Run => ({ pieces: [Buffer.from(text, 'latin1')] });
  let end = 0;
  for (const match of value.matchAll(ENCODED_WORD)) {
    const [word, label = '', encoding = '', payload = ''] = match;
    const between = value.slice(end, match.index);
    // RFC 2047 §6.2: white space between two encoded words is dropped.
    const isFirstWord = end === 0;
    if (between && (isFirstWord || /[^ \t]/.test(between))) runs.push(plain(between));
    const charset = label.toLowerCase();
    if (runs.at(-1)?.charset !== charset) runs.push({ charset, pieces: [] });
    runs.at(-1)?.pieces.push(decodeWordPayload(encoding, payload));
    end = match.index + word.length;
  }
  if (end < value.length) runs.push(plain(value.slice(end)));
  return runs;
}

const isPlain = (value: string): boolean => !value.includes('=?') && !EIGHT_BIT_OR_ESCAPE.test(value);

/** Returns the text of a header value. `value` has one character for each byte, and `what` names it in warnings. */
export function decodeHeaderText(value: string, what: string, charsets: CharsetReader): string {
  return isPlain(value) ? value : decodeRuns(value, what, charsets);
}

function decodeRuns(value: string, what: string, charsets: CharsetReader): string {
  return toRuns(value)
    .map(({ charset, pieces }) => charsets.decode(Buffer.concat(pieces), what, charset))
    .join('');
}

/** Returns the text in a form that can stand before the `@` of an address, which may need quotes. */
function asLocalPart(text: string): string {
  return /[\s"(),:;<>@[\\\]]|=\?/.test(text) ? JSON.stringify(text) : text;
}

/** Returns the addresses in a header value, with the members of a group in place of the group. */
export function decodeAddresses(value: string, what: string, charsets: CharsetReader): Address[] {
  const ordinary = value.split(',').map(readOrdinaryAddress);
  if (ordinary.every((entry) => entry !== undefined)) return ordinary;

  const recoded = isPlain(value) ? value : separateWordsInNames(recodeAddressList(value, what, charsets));
  const list = quoteLocalPartsWithSpaces(recoded);
  const bareWords = new Set(list.match(/(?<=^|[,<] ?)[\w.+-]+(?= ?(?:$|[,>]))/g));
  return parseAddressHeader(list)
    .value.flatMap(flattenGroup)
    .filter(({ name, address }) => name || address)
    .map((entry) => {
      // `To: root` names a local user, not a person without an address.
      const isLocalUser = !entry.address && bareWords.has(entry.name);
      return isLocalUser ? { name: '', address: entry.name } : entry;
    });
}

function readOrdinaryAddress(text: string): Address | undefined {
  const [, bareAddress, quotedName, bareName, bracketedAddress] = ORDINARY_ADDRESS.exec(text.trim()) ?? [];
  const address = bareAddress ?? bracketedAddress;
  return address && !/xn--/i.test(address) ? { name: quotedName ?? bareName ?? '', address } : undefined;
}

/**
 * Prepares an address list for splitting. Raw bytes are decoded first, as the second byte of a character may look like
 * a quote. Encoded words stay encoded, in UTF-8, so that a comma or an address in a name stays part of the name.
 */
function recodeAddressList(value: string, what: string, charsets: CharsetReader): string {
  const runs = toRuns(value);
  const texts = runs.map(({ charset, pieces }, index) => {
    const text = charsets.decode(Buffer.concat(pieces), what, charset);
    if (charset === undefined) return text;
    const next = runs[index + 1];
    const isLocalPart = next?.charset === undefined && next?.pieces[0]?.[0] === AT_SIGN;
    return isLocalPart
      ? asLocalPart(text.replace(/\p{Cc}/gu, ''))
      : `=?utf-8?b?${Buffer.from(text).toString('base64')}?=`;
  });
  return texts.join('');
}

/** Without quotes, the parser would cut `<Undisclosed Recipients@example.com>` to an address that was never there. */
function quoteLocalPartsWithSpaces(list: string): string {
  return list.replace(
    /<([^\s<>"@(),:;]+(?: [^\s<>"@(),:;]+)+)(?=@)/g,
    (_, local: string) => `<${asLocalPart(local)}`,
  );
}

function flattenGroup(entry: EmailAddress): Address[] {
  return entry.group
    ? entry.group.flatMap(flattenGroup)
    : [{ name: spaceOutControls(entry.name.replace(/\t+/g, ' ')), address: entry.address ?? '' }];
}

/** Returns one decoded parameter of a Content-Type or Content-Disposition value, or undefined if it is absent. */
export function decodeParameter(value: string, name: string, charsets: CharsetReader): string | undefined {
  const what = 'A file name';
  const readable = EIGHT_BIT_OR_ESCAPE.test(value)
    ? charsets.decode(Buffer.from(value, 'latin1'), what)
    : value;
  const { params, decodedParams } = libmime.parseHeaderValue(escapeLiteralSigns(readable, name), {
    stripComments: false,
  });
  const found = params[name];
  if (found === undefined) return undefined;
  if (!decodedParams.includes(name)) {
    return found.includes('=?') ? decodeRuns(Buffer.from(found).toString('latin1'), what, charsets) : found;
  }
  const label = extendedCharset(value, name);
  if (label === undefined) return found;
  // With each `%` escaped once more, libmime joins the pieces without decoding them.
  const escapedTwice = escapeLiteralSigns(value, name).replaceAll('%', '%25');
  const joined = libmime.parseHeaderValue(escapedTwice).params[name] ?? '';
  // libmime turns a `%` that is no escape into `=`, and it believes a charset that is wrong.
  const isReadRight = !/%(?![0-9a-f]{2})/i.test(joined) && !found.includes('\ufffd');
  if (isReadRight) return found;
  return charsets.decode(Buffer.from(unescapeBytes(joined, /%([0-9a-f]{2})/gi), 'latin1'), what, label);
}

/** Returns the charset that a parameter in the form of RFC 2231 §4 names, or undefined if it is not in that form. */
function extendedCharset(value: string, name: string): string | undefined {
  return new RegExp(String.raw`\b${name}\*(?:0\*)?\s*=\s*"?([^';]{0,60})'[^';]{0,60}'`, 'i').exec(value)?.[1];
}

/** Escapes the signs that stand for themselves, where libmime would take them for escapes. */
function escapeLiteralSigns(value: string, name: string): string {
  // Nobody escapes a letter or a digit, so a backslash before one belongs to the name, as in `C:\Users`.
  const withBackslashes = value.replace(/\\(.)/gu, (pair, next: string) =>
    /[\p{L}\p{N}]/u.test(next) ? `\\${pair}` : pair,
  );
  if (extendedCharset(value, name) === undefined) return withBackslashes;
  // RFC 2231 §4.1: only a piece whose name ends in `*` is percent-encoded.
  const literalPiece = new RegExp(String.raw`\b${name}\*\d+\s*=\s*(?:"(?:[^"\\]|\\.)*|[^;]*)`, 'gi');
  return withBackslashes.replace(literalPiece, (piece) => piece.replaceAll('%', '%25'));
}
