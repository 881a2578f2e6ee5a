// What the header operators search, and how an address is written down so that it can be matched whole.
import { domainToASCII, domainToUnicode } from 'node:url';
import { blindCopiesAmong } from '../../message/derived.js';
import type { Wrapper } from '../../message/parse.js';
import type { Address, Envelope, Summary } from '../../message/types.js';
import { fold } from '../../base/fold.js';

export const ADDRESS_FIELDS = ['from', 'to', 'cc', 'bcc', 'reply-to'] as const;
export const FIELDS = [...ADDRESS_FIELDS, 'subject', 'message-id', 'filename'] as const;

export type AddressField = (typeof ADDRESS_FIELDS)[number];
export type Field = (typeof FIELDS)[number];

/** Folded text has no control characters, so no name can pass for an address. */
export const [ADDRESS_START, ADDRESS_END] = ['\x01', '\x02'];

/** In the `to` field, parts the header's recipients from the envelope's. */
export const ENVELOPE_START = '\x03';

const SPELLINGS = Array.from({ length: 128 }, (_, code) => `z${code.toString(16)}`);

export const columnOf = (field: Field): string => `f_${field.replace('-', '_')}`;

function withDomain(address: string, convert: (domain: string) => string): string {
  const at = address.lastIndexOf('@') + 1;
  return at > 0 ? address.slice(0, at) + (convert(address.slice(at)) || address.slice(at)) : address;
}

/** The same for the Unicode and the punycode spelling of a domain. */
export function foldAddress(address: string): string {
  return fold(/xn--/i.test(address) ? withDomain(address, domainToUnicode) : address);
}

/**
 * A word that stands for a whole address, or for `@domain`, in one field. It starts with a private-use
 * character, which folding takes out of all real text.
 */
export function addressWord(field: AddressField | 'text', folded: string): string {
  const spelled = folded.replace(/[^a-y0-9\x80-\uffff]/g, (sign) => SPELLINGS[sign.charCodeAt(0)] ?? '');
  return `\ue000${field === 'text' ? 't' : ADDRESS_FIELDS.indexOf(field)}${spelled}`;
}

/** The words for the ASCII addresses that a text mentions. */
export function mentionWords(text: string): string[] {
  // Starting from the @ spares trying every word of the text.
  const found = text.matchAll(/@(?<=([\w.+%=-]{1,64})@)[a-z\d-]{1,63}(?:\.[a-z\d-]{1,63}){1,10}/gi);
  return [
    ...new Set(
      Array.from(found, ([domain, local = '']) =>
        addressWord('text', (local.replace(/^[.=-]+/, '') + domain).toLowerCase()),
      ),
    ),
  ];
}

export interface SearchFields {
  texts: Record<Field, string>;
  addressWords: string[];
}

export function searchFields(summary: Summary, envelope: Envelope, wrapper?: Wrapper): SearchFields {
  const bare = (address: string): Address => ({ name: '', address });
  const addressWords = new Set<string>();

  const people = (field: AddressField, list: Address[]): string => {
    const lines = new Set<string>();
    for (const { name, address } of list) {
      if (name) lines.add(fold(name));
      if (!address) continue;
      const folded = foldAddress(address);
      lines.add(ADDRESS_START + folded + ADDRESS_END);
      if (/[^ -~]/.test(address)) lines.add(fold(withDomain(address, domainToASCII)));
      else if (/xn--/i.test(address)) lines.add(fold(address));
      addressWords.add(addressWord(field, folded));
      if (folded.includes('@')) addressWords.add(addressWord(field, folded.slice(folded.lastIndexOf('@'))));
    }
    return [...lines].join('\n');
  };

  const { journal } = summary;
  const bareOnes = (addresses: (string | null | undefined)[]): Address[] =>
    addresses.flatMap((address) => (address ? bare(address) : []));
  // Mail to a list, or to an address that forwards, was also sent to that address.
  const delivered = bareOnes([
    ...envelope.to,
    ...(journal?.recipients ?? []).flatMap(({ address, expanded, forwarded }) => [
      address,
      expanded,
      forwarded,
    ]),
  ]);

  const texts = {
    from: people('from', [
      summary.from ?? bare(envelope.from),
      ...(wrapper?.from ? [wrapper.from] : []),
      ...bareOnes([journal?.sender, journal?.onBehalfOf]),
    ]),
    to:
      people('to', summary.to) +
      ENVELOPE_START +
      people('to', [...delivered, ...(wrapper?.to ?? []), ...(wrapper?.cc ?? [])]),
    cc: people('cc', summary.cc),
    bcc: people(
      'bcc',
      blindCopiesAmong(
        summary,
        delivered.map(({ address }) => address),
        foldAddress,
      ),
    ),
    'reply-to': people('reply-to', summary.replyTo),
    subject: fold(summary.subject),
    'message-id': fold(summary.messageId ?? ''),
    filename: summary.attachments.map(({ filename }) => fold(filename)).join('\n'),
  };
  return { texts, addressWords: [...addressWords] };
}
