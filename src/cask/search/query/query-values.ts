// Works out what a value means that is more than one plain term: a list, a pasted person, a Message-ID in angle
// brackets, or a pattern with `*`. A value in quotes is none of these, except where a `*` can be nothing else.
import { fold } from '../../../base/fold.js';
import { addressPattern, fieldPattern } from './query-patterns.js';
import {
  ADDRESS_OPERATORS,
  anyOf,
  toTerm,
  type Query,
  type TermSource,
  type ValueReading,
} from './query-terms.js';

export const URL_START = /^[<[]?(?:[a-z][a-z\d+.-]*:\/\/|www\.)/i;
const QUOTED_NAME = /^\s*"(?:\\.|[^"\\])*"(?!@)/;
const BRACKETED_ADDRESS = /[<[](?:mailto:)?([^\s<>[\]]*@[^\s<>[\]]+)[>\]]/i;
/** A comma between digits is part of a number, as in `Budget 1,000.pdf`. */
const BETWEEN_FILE_NAMES = /[;|]|(?<!\d),|,(?!\d)/;
const NAME_OPERATORS = ['mailbox', 'tag', 'label', 'in'];
const TEXT_OPERATORS = ['subject', 'filename'];

export function readValue(source: TermSource): ValueReading {
  const { operator, value, quoted } = source;
  if (quoted) return { term: readItem(source), itemCount: 1 };
  const isAboutPeople = operator === undefined ? namesPeople(value) : ADDRESS_OPERATORS.includes(operator);
  const items = isAboutPeople ? splitPeople(value) : splitList(source);
  const readings = items
    .filter((item) => fold(item).trim())
    .map((item) => readItem({ ...source, value: item }));
  // A name or a subject may have the signs of a list in it, and so may a Message-ID that looks like an address.
  const mayBeOneValue = readings.length === 0 || (!isAboutPeople && items.length > 1);
  if (mayBeOneValue) readings.push(toTerm(source));
  if (operator === undefined && /^<[^\s<>]+>[,;.]?$/.test(value) && !URL_START.test(value))
    readings.push(toTerm({ ...source, operator: 'rfc822msgid', value: value.replace(/[,;.]$/, '') }));
  return { term: anyOf(readings), itemCount: Math.max(1, items.length) };
}

/** Returns true for text with an address or a domain in it, unless that is part of a URL. */
export function hasAddress(value: string): boolean {
  return /@[^\s@.]+\.[^\s@.]|@\*/.test(value) && !URL_START.test(value) && !value.includes('/');
}

/** Returns whether a value without an operator is one or more people, and not text with an `@`, such as `2@1,50`. */
function namesPeople(value: string): boolean {
  if (!value.includes('@') || URL_START.test(value)) return false;
  return hasAddress(value) || splitPeople(value).every((person) => person.includes('@'));
}

/** Returns the items of a list of people, each without the name and the signs around its address. */
function splitPeople(value: string): string[] {
  const items = value.match(/(?:"(?:\\.|[^"\\])*"|<[^<>]*>|[^,;|，；、])+/g) ?? [];
  // In `Lee, Ann <ann@example.com>`, the piece before the comma is a part of the name.
  const hasNames = /\s/.test(value);
  const people = hasNames ? items.filter((item) => item.replace(QUOTED_NAME, '').includes('@')) : items;
  return people.map((item) => {
    const address =
      BRACKETED_ADDRESS.exec(item.replace(QUOTED_NAME, ''))?.[1] ?? withoutSingleQuotes(item.trim());
    return address.replace(/^(?:mailto|smtp):/i, '').replace(/(?<=@.+[\p{L}\p{N}])[.:!?]+$/u, '');
  });
}

/** Outlook shows an address that is not in its contacts as `'ann@example.com'`. */
function withoutSingleQuotes(item: string): string {
  return /^'(.+@.+)'$/.exec(item)?.[1] ?? item;
}

function splitList({ operator, value }: TermSource): string[] {
  if (URL_START.test(value)) return [value];
  if (operator === undefined || operator === 'subject') return value.split('|');
  if (operator === 'filename') return value.split(BETWEEN_FILE_NAMES);
  return NAME_OPERATORS.includes(operator) ? value.split(/[,;|]/) : [value];
}

function readItem(source: TermSource): Query {
  const { operator, value } = source;
  const literal = toTerm(source);
  if (!value.includes('*')) return literal;
  if (operator === undefined) return readTextWithStar(source, literal);
  if (ADDRESS_OPERATORS.includes(operator)) return addressPattern(source);
  return TEXT_OPERATORS.includes(operator) ? fieldPattern(source, literal) : literal;
}

/** The word index can only complete the end of a word. A star elsewhere is tried on the fields that have patterns. */
function readTextWithStar(source: TermSource, literal: Query): Query {
  const { value, quoted } = source;
  if (quoted || URL_START.test(value) || literal.kind === 'substring') return literal;
  if (value.includes('@')) return addressPattern({ ...source, operator: 'addressed' });
  if (!/[^*]\*[^*]/.test(value)) return literal;
  const inFields = TEXT_OPERATORS.map((operator) => fieldPattern({ ...source, operator }, literal));
  return anyOf([literal, ...inFields]);
}
