// Decodes header values: raw 8-bit bytes, encoded words (RFC 2047), parameters (RFC 2231) and addresses.
import libmime from 'libmime';
import { parseAddressHeader, type EmailAddress } from 'mailparser';
import type { CharsetReader } from './charset.js';
import type { Address } from './types.js';

const ENCODED_WORD = /=\?([^?\s*]{0,60})(?:\*[^?\s]{0,20})?\?([bq])\?([^?]*(?:\?(?!=)[^?]*){0,5})\?=/gi;
const EIGHT_BIT_OR_ESCAPE = /[^\t -~]/;

const ADDRESS = String.raw`[\w+-]+(?:\.[\w+-]+)*@[a-z\d-]+(?:\.[a-z\d-]+)+`;
const NAME = String.raw`[\w.-]+(?: [\w.-]+)*`;
/** One address with at most a plain name, which is most fields, and needs no parser. */
const ORDINARY_ADDRESS = new RegExp(
  `^(?=.{1,300}$)(?:(${ADDRESS})|(?:(?:"(${NAME})"|(${NAME})) )?<(${ADDRESS})>)$`,
  'i',
);

/** The charsets that the encoded words in a value name. */
export function charsetsNamedIn(value: string): string[] {
  return value.includes('=?') ? Array.from(value.matchAll(ENCODED_WORD), (word) => word[1] ?? '') : [];
}

function wordBytes(encoding: string, payload: string): Buffer {
  if (encoding.toLowerCase() === 'b') {
    // Padding in the middle would end Node's decoder early.
    return Buffer.concat(payload.split(/=+/).map((piece) => Buffer.from(piece, 'base64')));
  }
  return Buffer.from(unescapeBytes(payload.replaceAll('_', ' '), /=([0-9a-f]{2})/gi), 'latin1');
}

function unescapeBytes(text: string, escapes: RegExp): string {
  return text.replace(escapes, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

interface Run {
  /** Undefined outside encoded words. */
  charset?: string;
  pieces: Buffer[];
}

/** Neighbouring words of one charset form one run, as senders cut characters in two between words. */
function toRuns(value: string): Run[] {
  const runs: Run[] = [];
  const plain = (text: string): Run => ({ pieces: [Buffer.from(text, 'latin1')] });
  let end = 0;
  for (const { 0: all, 1: label = '', 2: encoding = '', 3: payload = '', index } of value.matchAll(
    ENCODED_WORD,
  )) {
    const between = value.slice(end, index);
    if (between && (end === 0 || /[^ \t]/.test(between))) runs.push(plain(between));
    const charset = label.toLowerCase();
    if (runs.at(-1)?.charset !== charset) runs.push({ charset, pieces: [] });
    runs.at(-1)?.pieces.push(wordBytes(encoding, payload));
    end = index + all.length;
  }
  if (end < value.length) runs.push(plain(value.slice(end)));
  return runs;
}

const isPlain = (value: string): boolean => !value.includes('=?') && !EIGHT_BIT_OR_ESCAPE.test(value);

/** `value` has one character for each byte; `what` names it in warnings. */
export function decodeText(value: string, what: string, charsets: CharsetReader): string {
  if (isPlain(value)) return value;
  return toRuns(value)
    .map(({ charset, pieces }) => charsets.decode(Buffer.concat(pieces), what, charset))
    .join('');
}

function asLocalPart(text: string): string {
  return /[\s"(),:;<>@[\\\]]|=\?/.test(text) ? JSON.stringify(text) : text;
}

export function decodeAddresses(value: string, what: string, charsets: CharsetReader): Address[] {
  const [, bare, quoted, words, bracketed] = ORDINARY_ADDRESS.exec(value) ?? [];
  const address = bare ?? bracketed;
  if (address && !/xn--/i.test(address)) return [{ name: quoted ?? words ?? '', address }];
  // Raw bytes are decoded before the list is split, as the second byte of a character may look like a quote.
  // Encoded words stay encoded until after it, so that a comma or an address in a name stays part of the name.
  const recode = ({ charset, pieces }: Run, at: number, runs: Run[]): string => {
    const text = charsets.decode(Buffer.concat(pieces), what, charset);
    if (charset === undefined) return text;
    const next = runs[at + 1];
    const isLocalPart = next?.charset === undefined && next?.pieces[0]?.[0] === 0x40;
    return isLocalPart ? asLocalPart(text) : `=?utf-8?b?${Buffer.from(text).toString('base64')}?=`;
  };
  const safe = (isPlain(value) ? value : toRuns(value).map(recode).join(''))
    // Left bare, `<Undisclosed Recipients@example.com>` would be cut to an address that was never there.
    .replace(/<([^\s<>"@(),:;]+(?: [^\s<>"@(),:;]+)+)(?=@)/g, (_, local: string) => `<${asLocalPart(local)}`);
  const bareWords = new Set(safe.match(/(?<=^|[,<] ?)[\w.+-]+(?= ?(?:$|[,>]))/g));
  const flatten = (entry: EmailAddress): Address[] =>
    entry.group ? entry.group.flatMap(flatten) : [{ name: entry.name, address: entry.address ?? '' }];
  return parseAddressHeader(safe)
    .value.flatMap(flatten)
    .filter(({ name, address }) => name || address)
    .map((entry) =>
      // `To: root` names a local user, not a person without an address.
      !entry.address && bareWords.has(entry.name) ? { name: '', address: entry.name } : entry,
    );
}

/** One parameter of a Content-Type or Content-Disposition value. */
export function decodeParameter(value: string, name: string, charsets: CharsetReader): string | undefined {
  const what = 'A file name';
  const readable = EIGHT_BIT_OR_ESCAPE.test(value)
    ? charsets.decode(Buffer.from(value, 'latin1'), what)
    : value;
  const { params, decodedParams } = libmime.parseHeaderValue(readable, { stripComments: false });
  const found = params[name];
  if (found === undefined) return undefined;
  if (!decodedParams.includes(name)) {
    return found.includes('=?') ? decodeText(Buffer.from(found).toString('latin1'), what, charsets) : found;
  }
  if (!found.includes('\ufffd')) return found;
  // The RFC 2231 form names the wrong charset. With its escapes escaped, libmime joins the pieces and no more.
  const hidden = libmime.parseHeaderValue(value.replaceAll('%', '%25')).params[name] ?? '';
  const label = /\*="?([\w-]+)'/.exec(value)?.[1];
  return charsets.decode(Buffer.from(unescapeBytes(hidden, /%([0-9a-f]{2})/gi), 'latin1'), what, label);
}
