// Finds the signs in a term that a person probably meant as wildcards, but that are plain characters there. `?` and `%`
// always are. `*` is a wildcard at the end of a word, and in a subject, a file name or an address.
import { ADDRESS_OPERATORS, type WrittenTerm } from './query-terms.js';
import { hasAddress } from './query-values.js';

/**
 * This says what a term's value is compared with. `words` is text without an operator, and `name` is a mailbox or a
 * tag.
 */
export type ValueKind = 'words' | 'address' | 'subject' | 'filename' | 'message-id' | 'name';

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
  words: 'write the start of a word, as in kumq*, or use subject: or filename:, where * stands for any text',
  subject: 'write one * for any text, outside quotes, as in subject:build*failed',
  filename: 'write * for any text, as in filename:*.pdf',
  'message-id': 'message-id: finds any part of an id, so write the text without it',
  name: 'write each whole name, as in tag:(one OR two)',
  address: 'write * for any text, as in from:*@example.com',
};

/**
 * Returns the kind of a term's value. It is undefined for a date, an age, a size, a thread or a state, whose values
 * are no free text.
 */
export function valueKindOf({ operator, value }: WrittenTerm): ValueKind | undefined {
  if (operator === undefined) return hasAddress(value) ? 'address' : 'words';
  if (ADDRESS_OPERATORS.includes(operator)) return 'address';
  if (['mailbox', 'tag', 'in', 'label'].includes(operator)) return 'name';
  if (operator === 'message-id' || operator === 'rfc822msgid') return 'message-id';
  return operator === 'subject' || operator === 'filename' ? operator : undefined;
}

/** Returns the value without the stars that the language takes for wildcards. */
export function withoutKnownStars(written: WrittenTerm): string {
  const { operator, value, quoted } = written;
  const kind = valueKindOf(written);
  if (kind === 'filename') return value.replaceAll('*', '');
  if (kind === 'address' && operator !== undefined)
    return quoted && /^\*.+\*$/s.test(value) ? value.slice(1, -1) : value.replaceAll('*', '');
  if (quoted) return value;
  if (kind === 'address') return value.replaceAll('*', '');
  if (kind === 'subject') return value === '*' ? value : value.replace(/(?<!\*)\*(?!\*)/g, '');
  return kind === 'words' ? value.replace(/(?<=[\p{L}\p{M}\p{N}])\*$/u, '') : value;
}

/** Returns the sign that looks like a wildcard, or undefined. A `*` is preferred to any other sign. */
export function findWildcard(written: WrittenTerm, kind: ValueKind): string | undefined {
  const value = withoutKnownStars(written);
  if (/[*＊]/.test(value)) return '*';
  const rest = LITERAL_SIGNS[kind].reduce((text, literal) => text.replace(literal, ''), value);
  return /[?%]/.exec(rest)?.[0];
}
