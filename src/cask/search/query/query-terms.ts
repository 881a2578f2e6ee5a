// Defines the tree of a query, and works out what one plain `operator:value` means. Holds of the first language use
// these readers too, so a value that they accept must keep its meaning. `query-values.ts` adds to those meanings.
import { fold, wordsOf } from '../../../base/fold.js';
import { parseDuration, parseSize } from '../../../base/units.js';
import {
  ADDRESS_FIELDS,
  ADDRESS_START,
  foldAddress,
  foldMessageId,
  type AddressField,
  type Field,
} from '../fields.js';
import type { TRAITS } from '../marks.js';

const STATES = ['read', 'unread', 'tagged', 'archived'] as const;
/** These states are kept as tags or mailboxes of that name. */
const MARKED_STATES = ['starred', 'flagged', 'important'] as const;
const CONTENTS = ['attachment', 'inline', 'html', 'warning'] as const;

/** The pieces of a pattern are the texts before, between and after its stars. */
export interface Pattern {
  kind: 'pattern';
  fields: readonly Field[];
  pieces: string[];
  /** The pattern must cover a whole value, a whole address, or else whole words of a subject or a name. */
  extent: 'whole' | 'address' | 'words';
}

export type FieldTerm =
  | Pattern
  /** The address is a whole one, or `@domain`. */
  | { kind: 'address'; fields: readonly AddressField[]; address: string }
  | { kind: 'substring'; fields: readonly Field[]; text: string };

export type Term =
  /** With `onlyInText`, the targets of links and the inner parts of a subject's words are left out. */
  | { kind: 'words'; words: string[]; prefix: boolean; onlyInText?: true }
  /** A mention is a whole address without an operator. It is looked for in every address field and in the text. */
  | { kind: 'mention'; address: string; words: string[]; onlyInText?: true }
  /** This is a whole Message-ID, without its angle brackets. */
  | { kind: 'messageId'; id: string }
  /** A place is a mailbox or a tag, as `query-places.ts` explains. */
  | { kind: 'place'; name: string }
  | { kind: 'any' }
  | FieldTerm
  | { kind: 'headerTo'; term: FieldTerm }
  | { kind: 'mailbox' | 'tag' | 'thread'; name: string }
  /** No query spells this: it confines a reader to these mailboxes, in lower case. */
  | { kind: 'within'; mailboxes: readonly string[] }
  | { kind: 'is'; state: (typeof STATES)[number] }
  | { kind: 'has'; content: keyof typeof TRAITS }
  | { kind: 'before' | 'after'; time: number }
  | { kind: 'larger' | 'smaller'; bytes: number };

export type Query = Term | { kind: 'and' | 'or'; parts: Query[] } | { kind: 'not'; part: Query };

/** Returns a query that matches what any of the parts does. There must be at least one. */
export function anyOf(parts: Query[]): Query {
  const distinct = [...new Set(parts.flatMap((part) => (part.kind === 'or' ? part.parts : [part])))];
  const [first, second] = distinct;
  return first && !second ? first : { kind: 'or', parts: distinct };
}

export interface TermSource {
  operator: string | undefined;
  value: string;
  quoted: boolean;
  now: number;
  fail: (problem: string) => never;
}

export interface ValueReading {
  term: Query;
  /** The value was cut into this many items, as `to:a,b` is into two. */
  itemCount: number;
}

/** This is a term together with how and where the query spells it. */
export interface WrittenTerm extends ValueReading, Pick<TermSource, 'operator' | 'value' | 'quoted'> {
  /** The value starts at this index of the query. */
  position: number;
  /** This is false if the term has no operator, or takes it from its group. */
  namesOperator: boolean;
  /** This is true if an odd number of negations applies to the term. */
  negated: boolean;
  /** This is the character after the value, or `''` at the end of the query. */
  nextCharacter: string;
}

type Reader = (source: TermSource) => Term;

const WHOLE_ADDRESS = /^(?:[^\s@]+|".+")?@[^\s@.]+(?:\.[^\s@.]+)+$/;

const addressReader =
  (...fields: AddressField[]) =>
  ({ value }: TermSource): FieldTerm => {
    const betweenStars = /^\*(.*)\*$/s.exec(fold(value))?.[1];
    if (betweenStars?.trim()) return { kind: 'substring', fields, text: betweenStars };
    const inAngleBrackets = /<([^<>]+@[^<>]+)>$/.exec(value)?.[1];
    const address = foldAddress(inAngleBrackets ?? value).trim();
    if (WHOLE_ADDRESS.test(address)) return { kind: 'address', fields, address };
    // `ann@host` may be whole or cut short, but it is not the end of `joann@host`.
    const isStartOfAddress = /^[^\s@]+@[^\s@]+$/.test(address);
    const text = isStartOfAddress ? ADDRESS_START + fold(value) : fold(value);
    return { kind: 'substring', fields, text };
  };

const headerReader =
  (field: Field): Reader =>
  ({ value }) => ({ kind: 'substring', fields: [field], text: fold(value) });

const nameReader =
  (kind: 'mailbox' | 'tag' | 'thread'): Reader =>
  ({ value }) => ({ kind, name: fold(value) });

const dateReader =
  (kind: 'before' | 'after'): Reader =>
  ({ value, fail }) => ({
    kind,
    time: parseInstant(value) ?? fail('expected a date such as 2026-03-01 or 2026-03-01T09:30Z'),
  });

const ageReader =
  (kind: 'before' | 'after'): Reader =>
  ({ value, now, fail }) => ({
    kind,
    time: now - (parseDuration(value) ?? fail('expected an age such as 30m, 12h, 7d, 6mo or 1y')),
  });

/** In Gmail's ages `m` is a month, where in ours it is a minute. */
const gmailAgeReader =
  (kind: 'before' | 'after'): Reader =>
  (source) =>
    ageReader(kind)({
      ...source,
      value: source.value.replace(/(?<=\d ?)m(?![a-z])/gi, 'mo'),
      fail: () => source.fail('expected an age such as 12h, 7d, 6m or 1y'),
    });

function readState(source: TermSource): Term {
  const name = oneOf([...STATES, ...MARKED_STATES], source);
  const state = STATES.find((known) => known === name);
  return state ? { kind: 'is', state } : { kind: 'place', name };
}

function readPlace({ operator, value }: TermSource): Term {
  const name = fold(value).trim();
  if (operator === 'in' && (name === 'anywhere' || name === 'all')) return { kind: 'any' };
  return name === 'read' || name === 'unread' ? { kind: 'is', state: name } : { kind: 'place', name };
}

function readMessageId({ value, fail }: TermSource): Term {
  return { kind: 'messageId', id: foldMessageId(value) || fail('there is nothing to search for') };
}

const sizeReader =
  (kind: 'larger' | 'smaller'): Reader =>
  ({ value, fail }) => ({ kind, bytes: parseSize(value) ?? fail('expected a size such as 500KB or 2MB') });

function oneOf<Choice extends string>(choices: readonly Choice[], { value, fail }: TermSource): Choice {
  const wanted = value.toLowerCase().replace(/s$/, '');
  return choices.find((choice) => choice === wanted) ?? fail(`expected one of ${choices.join(', ')}`);
}

const READERS = new Map<string, Reader>([
  ...ADDRESS_FIELDS.map((field): [string, Reader] => [field, addressReader(field)]),
  ['header-to', (source) => ({ kind: 'headerTo', term: addressReader('to')(source) })],
  ['addressed', addressReader(...ADDRESS_FIELDS)],
  ['subject', headerReader('subject')],
  ['message-id', headerReader('message-id')],
  ['filename', headerReader('filename')],
  ['mailbox', nameReader('mailbox')],
  ['tag', nameReader('tag')],
  ['thread', nameReader('thread')],
  ['is', readState],
  ['has', (source) => ({ kind: 'has', content: oneOf(CONTENTS, source) })],
  ['before', dateReader('before')],
  ['after', dateReader('after')],
  ['newer', ageReader('after')],
  ['older', ageReader('before')],
  ['larger', sizeReader('larger')],
  ['smaller', sizeReader('smaller')],
  // These are Gmail's operators.
  ['in', readPlace],
  ['label', readPlace],
  ['rfc822msgid', readMessageId],
  ['deliveredto', addressReader('to')],
  ['newer_than', gmailAgeReader('after')],
  ['older_than', gmailAgeReader('before')],
]);

export const OPERATORS: readonly string[] = [...READERS.keys()];

export const ADDRESS_OPERATORS: readonly string[] = [
  ...ADDRESS_FIELDS,
  'header-to',
  'addressed',
  'deliveredto',
];

export function toTerm(source: TermSource): Term {
  // An empty substring is in everything.
  if (!fold(source.value).trim()) source.fail('there is nothing to search for');
  const readOperator = source.operator === undefined ? undefined : READERS.get(source.operator);
  return readOperator ? readOperator(source) : readText(source);
}

/** Reads a value that has no operator. */
function readText(source: TermSource): Term {
  const { value, quoted } = source;
  const words = wordsOf(value);
  // The word index has no signs, so `%` or `!!!` is looked for in the subject.
  if (words.length === 0) return headerReader('subject')(source);
  const address = foldAddress(value);
  if (WHOLE_ADDRESS.test(address)) return { kind: 'mention', address, words };
  // A value that ends in a sign is a whole word, so `C++` does not match `cat`.
  const endsInsideWord = /[\p{L}\p{M}\p{N}*]$/u.test(value);
  return { kind: 'words', words, prefix: !quoted && endsInsideWord };
}

/** Parses a year, a month, a day or a moment in ISO 8601 order. The time is in UTC unless it has an offset. */
function parseInstant(value: string): number | undefined {
  const match =
    /^(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[t ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(z|[+-]\d\d:?\d\d)?)?)?)?$/i.exec(
      value,
    );
  if (!match) return undefined;
  const [, year = '', month = '1', day = '1', time = '00:00', zone = 'Z'] = match;
  const date = `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
  const instant = Date.parse(`${date}T${time}${zone.toUpperCase()}`);
  if (Number.isNaN(instant)) return undefined;
  // Date.parse rolls 30 February over into March.
  const isRealDay = new Date(date).toISOString().startsWith(date);
  return isRealDay ? instant : undefined;
}
