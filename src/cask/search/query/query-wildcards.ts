// Finds the signs in a term that a person probably meant as wildcards. The query language has only two such forms:
// `word*`, and `*text*` under an address operator. Everywhere else `*`, `?` and `%` are plain characters.
import { ADDRESS_OPERATORS, type WrittenTerm } from './query-terms.js';

/**
 * This says what a term's value is compared with. `words` is text without an operator, and `name` is a mailbox or a
 * tag.
 */
export type ValueKind = 'words' | 'address' | 'subject' | 'filename' | 'message-id' | 'name';

export const URL_START = /^(?:[a-z][a-z\d+.-]*:\/\/|www\.)/i;

/** A question mark at the end of a word is punctuation. */
const QUESTION = /(?<=[^\s?])\?[?!.,'")]*(?=\s|$)/g;
const PERCENTAGE = /(?<=(?<!\d)\d{1,3} ?)%/g;
const PERCENT_ESCAPE = /(?<=.)%(?=[2-7][\da-f]|[89a-f][\da-f]%)|(?<=%[\da-f]{2})%(?=[\da-f]{2})/gi;
/** Relayed addresses and the Message-IDs of some mail programs have a `%` inside the part before the `@`. */
const PERCENT_IN_LOCAL_PART = /(?<=\w)%(?=\w[^@]*@)/g;
const SIGN_IN_URL = /(?<=(?::\/\/|www\.)\S+)[?%]/gi;

/** For each kind of value, these patterns find the places in which a `?` or a `%` is plainly meant as itself. */
const LITERAL_SIGNS: Record<ValueKind, readonly RegExp[]> = {
  words: [SIGN_IN_URL, QUESTION, PERCENTAGE],
  subject: [SIGN_IN_URL, QUESTION, PERCENTAGE],
  filename: [PERCENT_ESCAPE, PERCENTAGE],
  name: [PERCENTAGE],
  address: [PERCENT_IN_LOCAL_PART],
  'message-id': [PERCENT_IN_LOCAL_PART],
};

export const HINTS_FOR_WILDCARDS: Record<ValueKind, string> = {
  words: 'write the start of a word, as in kumq*, or use subject: for any part of a subject',
  subject: 'subject: finds any part of a subject, so write the text without it, as in subject:invoice',
  filename: 'filename: finds any part of a name, so write the text without it, as in filename:.pdf',
  'message-id': 'message-id: finds any part of an id, so write the text without it',
  name: 'write each whole name, as in tag:(one OR two)',
  address: 'write from:@example.com for a domain, or from:*ann* for a part of a name or an address',
};

/**
 * Returns the kind of a term's value. It is undefined for a date, an age, a size, a thread or a state, whose values
 * are no free text.
 */
export function valueKindOf({ operator, value, term }: WrittenTerm): ValueKind | undefined {
  if (operator === undefined) {
    const isAddress = term.kind === 'mention' && !URL_START.test(value) && !value.includes('/');
    return isAddress ? 'address' : 'words';
  }
  if (ADDRESS_OPERATORS.includes(operator)) return 'address';
  if (operator === 'mailbox' || operator === 'tag') return 'name';
  if (operator === 'subject' || operator === 'filename' || operator === 'message-id') return operator;
  return undefined;
}

/** Returns the value without the stars of the two forms that the language understands. */
export function withoutKnownStars({ operator, value, quoted, term }: WrittenTerm): string {
  if (operator !== undefined)
    return ADDRESS_OPERATORS.includes(operator) ? value.replace(/^\*(.+)\*$/s, '$1') : value;
  return term.kind === 'words' && !quoted ? value.replace(/(?<=[\p{L}\p{M}\p{N}])\*$/u, '') : value;
}

/** Returns the sign that looks like a wildcard, or undefined. A `*` is preferred to any other sign. */
export function findWildcard(written: WrittenTerm, kind: ValueKind): string | undefined {
  const value = withoutKnownStars(written);
  if (/[*＊]/.test(value)) return '*';
  const rest = LITERAL_SIGNS[kind].reduce((text, literal) => text.replace(literal, ''), value);
  return /[?%]/.exec(rest)?.[0];
}
