// What one `operator:value` of a query means.
import { parseDuration, parseSize } from '../../../base/units.js';
import { ADDRESS_FIELDS, ADDRESS_START, foldAddress, type AddressField, type Field } from '../fields.js';
import { fold, wordsOf } from '../../../base/fold.js';

const STATES = ['read', 'unread', 'tagged', 'archived'] as const;
const CONTENTS = ['attachment', 'inline', 'html', 'warning'] as const;

export type FieldTerm =
  /** A whole address, or `@domain`. */
  | { kind: 'address'; fields: readonly AddressField[]; address: string }
  | { kind: 'substring'; fields: readonly Field[]; text: string };

export type Term =
  | { kind: 'words'; words: string[]; prefix: boolean }
  /** A whole address standing alone: in any address field, or in the text. */
  | { kind: 'mention'; address: string; words: string[] }
  | FieldTerm
  | { kind: 'headerTo'; term: FieldTerm }
  | { kind: 'mailbox' | 'tag' | 'thread'; name: string }
  /** No query spells this: it confines a reader to these mailboxes, in lower case. */
  | { kind: 'within'; mailboxes: readonly string[] }
  | { kind: 'is'; state: (typeof STATES)[number] }
  | { kind: 'has'; content: (typeof CONTENTS)[number] }
  | { kind: 'before' | 'after'; time: number }
  | { kind: 'larger' | 'smaller'; bytes: number };

export interface TermSource {
  operator: string | undefined;
  value: string;
  quoted: boolean;
  now: number;
  fail: (problem: string) => never;
}

/** A term together with how and where the query spells it. */
export interface WrittenTerm extends Pick<TermSource, 'operator' | 'value' | 'quoted'> {
  term: Term;
  /** The index of the value in the query. */
  position: number;
  /** False if the term has no operator, or takes it from its group. */
  namesOperator: boolean;
  /** Whether an odd number of negations applies to the term. */
  negated: boolean;
  /** The character after the value, or `''` at the end of the query. */
  nextCharacter: string;
}

type Reader = (source: TermSource) => Term;

const WHOLE_ADDRESS = /^(?:[^\s@]+|".+")?@[^\s@.]+(?:\.[^\s@.]+)+$/;

const people =
  (...fields: AddressField[]) =>
  ({ value }: TermSource): FieldTerm => {
    const starred = /^\*(.*)\*$/s.exec(fold(value))?.[1];
    if (starred?.trim()) return { kind: 'substring', fields, text: starred };
    const address = foldAddress(/<([^<>]+@[^<>]+)>$/.exec(value)?.[1] ?? value).trim();
    if (WHOLE_ADDRESS.test(address)) return { kind: 'address', fields, address };
    // `ann@host` may be whole or cut short, but it is not the end of `joann@host`.
    return {
      kind: 'substring',
      fields,
      text: (/^[^\s@]+@[^\s@]+$/.test(address) ? ADDRESS_START : '') + fold(value),
    };
  };

const header =
  (field: Field): Reader =>
  ({ value }) => ({ kind: 'substring', fields: [field], text: fold(value) });

const named =
  (kind: 'mailbox' | 'tag' | 'thread'): Reader =>
  ({ value }) => ({ kind, name: fold(value) });

const dated =
  (kind: 'before' | 'after'): Reader =>
  ({ value, fail }) => ({
    kind,
    time: parseInstant(value) ?? fail('expected a date such as 2026-03-01 or 2026-03-01T09:30Z'),
  });

const aged =
  (kind: 'before' | 'after'): Reader =>
  ({ value, now, fail }) => ({
    kind,
    time: now - (parseDuration(value) ?? fail('expected an age such as 30m, 12h, 7d, 6mo or 1y')),
  });

const sized =
  (kind: 'larger' | 'smaller'): Reader =>
  ({ value, fail }) => ({ kind, bytes: parseSize(value) ?? fail('expected a size such as 500KB or 2MB') });

function oneOf<Choice extends string>(choices: readonly Choice[], { value, fail }: TermSource): Choice {
  const wanted = value.toLowerCase().replace(/s$/, '');
  return choices.find((choice) => choice === wanted) ?? fail(`expected one of ${choices.join(', ')}`);
}

const READERS = new Map<string, Reader>([
  ...ADDRESS_FIELDS.map((field): [string, Reader] => [field, people(field)]),
  ['header-to', (source) => ({ kind: 'headerTo', term: people('to')(source) })],
  ['addressed', people(...ADDRESS_FIELDS)],
  ['subject', header('subject')],
  ['message-id', header('message-id')],
  ['filename', header('filename')],
  ['mailbox', named('mailbox')],
  ['tag', named('tag')],
  ['thread', named('thread')],
  ['is', (source) => ({ kind: 'is', state: oneOf(STATES, source) })],
  ['has', (source) => ({ kind: 'has', content: oneOf(CONTENTS, source) })],
  ['before', dated('before')],
  ['after', dated('after')],
  ['newer', aged('after')],
  ['older', aged('before')],
  ['larger', sized('larger')],
  ['smaller', sized('smaller')],
]);

export const OPERATORS: readonly string[] = [...READERS.keys()];

export const ADDRESS_OPERATORS: readonly string[] = [...ADDRESS_FIELDS, 'header-to', 'addressed'];

export function toTerm(source: TermSource): Term {
  // An empty substring is in everything.
  if (!fold(source.value).trim()) source.fail('there is nothing to search for');
  return (READERS.get(source.operator ?? '') ?? text)(source);
}

function text(source: TermSource): Term {
  const { value, quoted } = source;
  const words = wordsOf(value);
  // The word index has no signs, so `%` or `!!!` is looked for in the subject.
  if (words.length === 0) return header('subject')(source);
  const address = foldAddress(value);
  if (WHOLE_ADDRESS.test(address)) return { kind: 'mention', address, words };
  // `C++` has ended its word, and is no prefix of `cat`.
  return { kind: 'words', words, prefix: !quoted && /[\p{L}\p{M}\p{N}*]$/u.test(value) };
}

/** A year, a month, a day or a moment in ISO 8601 order; UTC unless it has an offset. */
function parseInstant(value: string): number | undefined {
  const match =
    /^(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[t ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(z|[+-]\d\d:?\d\d)?)?)?)?$/i.exec(
      value,
    );
  if (!match) return undefined;
  const [, year = '', month = '1', day = '1', time = '00:00', zone = 'Z'] = match;
  const date = `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
  const instant = Date.parse(`${date}T${time}${zone.toUpperCase()}`);
  // Date.parse rolls 30 February over into March.
  return Number.isNaN(instant) || !new Date(date).toISOString().startsWith(date) ? undefined : instant;
}
