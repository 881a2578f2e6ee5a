// Defines the text that each header operator searches, and how an address is written down so that it can be matched
// whole.
import { domainToASCII, domainToUnicode } from 'node:url';
import { fold } from '../../base/fold.js';
import { blindCopiesAmong } from '../../message/derived-fields.js';
import type { Wrapper } from '../../message/parse.js';
import type { Address, Envelope, Summary } from '../../message/types.js';

export const ADDRESS_FIELDS = ['from', 'to', 'cc', 'bcc', 'reply-to'] as const;
export const FIELDS = [...ADDRESS_FIELDS, 'subject', 'message-id', 'filename'] as const;

export type AddressField = (typeof ADDRESS_FIELDS)[number];
export type Field = (typeof FIELDS)[number];

/** These two signs enclose an address. Folded text has no control characters, so no name can pass for an address. */
export const ADDRESS_START = '\x01';
export const ADDRESS_END = '\x02';

/** In the `to` field, this sign separates the header's recipients from the envelope's. */
export const ENVELOPE_START = '\x03';

/** In an address word, each ASCII sign and the letter `z` are spelled as `z` and their code in hex. */
const SPELLINGS = Array.from({ length: 128 }, (_, code) =>
  /[a-y0-9]/.test(String.fromCharCode(code)) ? '' : `z${code.toString(16)}`,
);

const ADDRESS_AROUND_AT_SIGN = /@(?<=([\w.+%=-]{1,64})@)[a-z\d-]{1,63}(?:\.[a-z\d-]{1,63}){1,10}/iy;

export const columnOf = (field: Field): string => `f_${field.replace('-', '_')}`;

/** Returns the address with its domain converted, or as it is if it has no domain that can be converted. */
function withDomain(address: string, convert: (domain: string) => string): string {
  if (!address.includes('@')) return address;
  const domainStart = address.lastIndexOf('@') + 1;
  const domain = address.slice(domainStart);
  return address.slice(0, domainStart) + (convert(domain) || domain);
}

/** Folds an address. The result is the same for the Unicode and the punycode spelling of a domain. */
export function foldAddress(address: string): string {
  return fold(/xn--/i.test(address) ? withDomain(address, domainToUnicode) : address);
}

/** Folds a Message-ID, and drops its angle brackets. */
export const foldMessageId = (id: string): string => fold(id).replace(/[<> ]/g, '');

/** Spells folded text in letters and digits alone, so that the word index takes it for one word. */
function asOneWord(folded: string): string {
  let spelled = '';
  let copiedUpTo = 0;
  for (let at = 0; at < folded.length; at++) {
    const spelling = SPELLINGS[folded.charCodeAt(at)];
    if (!spelling) continue;
    spelled += folded.slice(copiedUpTo, at) + spelling;
    copiedUpTo = at + 1;
  }
  return spelled + folded.slice(copiedUpTo);
}

/** Returns the word that stands for a folded Message-ID. */
export const messageIdWord = (folded: string): string => `\x80i${asOneWord(folded)}`;

/**
 * Returns a word that stands for a whole address, or for `@domain`, in one field. It starts with a control
 * character, which folding takes out of all real text.
 */
export function addressWord(field: AddressField | 'text', folded: string): string {
  return `\x80${field === 'text' ? 't' : ADDRESS_FIELDS.indexOf(field)}${asOneWord(folded)}`;
}

/** Returns the words for the ASCII addresses that a text mentions. */
export function mentionWords(text: string): string[] {
  // Starting from the @ spares trying every word of the text.
  const addresses = new Set<string>();
  for (let at = text.indexOf('@'); at >= 0; at = text.indexOf('@', at + 1)) {
    ADDRESS_AROUND_AT_SIGN.lastIndex = at;
    const [atAndDomain, localPart = ''] = ADDRESS_AROUND_AT_SIGN.exec(text) ?? [];
    if (atAndDomain === undefined) continue;
    addresses.add(localPart.replace(/^[.=-]+/, '') + atAndDomain);
  }
  return Array.from(addresses, (address) => addressWord('text', address.toLowerCase()));
}

export interface SearchFields {
  texts: Record<Field, string>;
  addressWords: string[];
}

/** Returns the text of each field of a message, and the words for the addresses in those fields. */
export function searchFields(summary: Summary, envelope: Envelope, wrapper?: Wrapper): SearchFields {
  const { journal } = summary;
  const senders = [
    summary.from ?? withoutName(envelope.from),
    ...(wrapper?.from ? [wrapper.from] : []),
    ...[journal?.sender, journal?.onBehalfOf].filter(isGiven).map(withoutName),
  ];
  const deliveredTo = deliveryAddresses(summary, envelope);
  const otherRecipients = [...deliveredTo.map(withoutName), ...(wrapper?.to ?? []), ...(wrapper?.cc ?? [])];

  const addressWords = new Set<string>();
  const texts = {
    from: addressFieldText('from', senders, addressWords),
    to:
      addressFieldText('to', summary.to, addressWords) +
      ENVELOPE_START +
      addressFieldText('to', otherRecipients, addressWords),
    cc: addressFieldText('cc', summary.cc, addressWords),
    bcc: addressFieldText('bcc', blindCopiesAmong(summary, deliveredTo, foldAddress), addressWords),
    'reply-to': addressFieldText('reply-to', summary.replyTo, addressWords),
    subject: fold(summary.subject),
    'message-id': fold(summary.messageId ?? ''),
    filename: summary.attachments.map(({ filename }) => fold(filename)).join('\n'),
  };
  return { texts, addressWords: [...addressWords] };
}

const withoutName = (address: string): Address => ({ name: '', address });

const isGiven = (address: string | null | undefined): address is string => Boolean(address);

/** Returns the recipients that the envelope and a journal report name. */
function deliveryAddresses({ journal }: Summary, envelope: Envelope): string[] {
  // Mail to a list, or to an address that forwards, was also sent to that address.
  const reported = (journal?.recipients ?? []).flatMap(({ address, expanded, forwarded }) => [
    address,
    expanded,
    forwarded,
  ]);
  return [...envelope.to, ...reported].filter(isGiven);
}

/** Returns the text of an address field, and adds the words for its addresses and domains to `addressWords`. */
function addressFieldText(field: AddressField, people: Address[], addressWords: Set<string>): string {
  const lines = new Set<string>();
  for (const { name, address } of people) {
    if (name) lines.add(fold(name));
    if (!address) continue;
    const folded = foldAddress(address);
    lines.add(ADDRESS_START + folded + ADDRESS_END);
    // The punycode spelling gets a line too, so that a part of either spelling is found.
    if (/[^ -~]/.test(address)) lines.add(fold(withDomain(address, domainToASCII)));
    else if (/xn--/i.test(address)) lines.add(fold(address));
    addressWords.add(addressWord(field, folded));
    if (folded.includes('@')) addressWords.add(addressWord(field, folded.slice(folded.lastIndexOf('@'))));
  }
  return [...lines].join('\n');
}
