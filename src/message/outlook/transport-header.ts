// This file reads the header that Outlook has kept from a message's arrival, and makes it fit to be written again.
import { CharsetReader } from '../charset.js';
import { FIELD_START } from '../header-block.js';
import { decodeAddresses, decodeHeaderText } from '../header-text.js';
import type { Address } from '../types.js';
import { addressField, encodeWords, fold, toSmtpAddress } from './field-writer.js';
import { ADDRESS_FIELDS } from './mail.js';

/** These fields describe a MIME structure that Outlook has not kept, or are written by the conversion itself. */
const REPLACED =
  /^(mime-version|content-(type|transfer-encoding|disposition|length|md5|id)|x-mailcask-(converted|outlook)-.*)$/;
const MAX_LINE_LENGTH = 998;
const MAX_FIELD_NAME_LENGTH = 200;

export interface KeptField {
  /** The name is in lower case. */
  name: string;
  /** This is the whole field, with CRLF between its lines. */
  lines: string;
}

/**
 * Returns the fields of the header. Exchange 2003 puts the line "Microsoft Mail Internet Headers Version 2.0" before
 * them, and the headers of all parts after an empty line.
 */
export function readTransportHeader(header: string): KeptField[] {
  const fields: KeptField[] = [];
  for (const rawLine of header.split(header.includes('\n') ? '\n' : '\r')) {
    const line = rawLine
      .replace(/^\ufeff/, '')
      .replace(/[^\P{Cc}\t]/gu, ' ')
      .trimEnd();
    const last = fields.at(-1);
    if (last && /^\r*$/.test(rawLine)) break;
    const name = FIELD_START.exec(line)?.[1];
    if (name && name.length < MAX_FIELD_NAME_LENGTH && !name.startsWith('--'))
      fields.push({ name: name.toLowerCase(), lines: name + line.slice(line.indexOf(':')) });
    else if (last && line) last.lines += /^[ \t]/.test(line) ? `\r\n${line}` : `\r\n ${line}`;
  }
  return fields.filter(({ name }) => !REPLACED.test(name));
}

function valueOf({ name, lines }: KeptField): string {
  return lines
    .slice(name.length + 1)
    .replaceAll('\r\n', '')
    .trim();
}

const asBytes = (text: string): string => Buffer.from(text).toString('latin1');
const ignore = (): void => undefined;

export function textOf(field: KeptField): string {
  return decodeHeaderText(asBytes(valueOf(field)), '', new CharsetReader(ignore));
}

export function peopleIn(field: KeptField): Address[] {
  return decodeAddresses(asBytes(valueOf(field)), '', new CharsetReader(ignore));
}

export function isAddressField({ name }: KeptField): boolean {
  return ADDRESS_FIELDS.some((field) => field.toLowerCase() === name);
}

/** Returns the field as it was, unless it has text beyond ASCII or a line that is too long. */
export function wellFormed(field: KeptField): string {
  const name = field.lines.slice(0, field.name.length);
  if (!/[^\t\r\n -~]/.test(field.lines)) {
    const hasLongLine = field.lines.split('\r\n').some((line) => line.length > MAX_LINE_LENGTH);
    return hasLongLine ? fold(`${name}: ${valueOf(field)}`) : field.lines;
  }
  if (isAddressField(field)) {
    const people = peopleIn(field).map((person) => ({ ...person, address: toSmtpAddress(person.address) }));
    if (people.length > 0 && people.every(({ address }) => address)) return addressField(name, people);
  }
  if (field.name === 'subject') return fold(`${name}: ${encodeWords(textOf(field))}`);
  // The other words stay as they are, so that a date or an id among them can still be read.
  const words = valueOf(field).split(/[ \t]+/);
  const runs: { text: string; isAscii: boolean }[] = [];
  for (const word of words) {
    const isAscii = !/[^!-~]/.test(word);
    const last = runs.at(-1);
    if (last?.isAscii === isAscii) last.text += ` ${word}`;
    else runs.push({ text: word, isAscii });
  }
  return fold(`${name}: ${runs.map(({ text, isAscii }) => (isAscii ? text : encodeWords(text))).join(' ')}`);
}
