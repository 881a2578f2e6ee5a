// Works out what a value means that is more than one plain term: a list, a pasted person, a Message-ID in angle
// brackets, or a pattern with `*`. A value in quotes is none of these, except where a `*` can be nothing else.
import { fold } from '../../../base/fold.js';
import { addressPattern, fieldPattern } from './query-patterns.js';
import { ADDRESS_OPERATORS, anyOf, toTerm, type Query, type TermSource } from './query-terms.js';

export const URL_START = /^[<[]?(?:[a-z][a-z\d+.-]*:\/\/|www\.)/i;
const MAX_LIST_ITEMS = 100;
const BRACKETED_ADDRESS = /[<[](?:mailto:)?([^\s<>[\]]*@[^\s<>[\]]+)[>\]]/i;
const NAME_OPERATORS = ['mailbox', 'tag', 'label', 'in'];
const TEXT_OPERATORS = ['subject', 'filename'];

export function readValue(source: TermSource): Query {
  const { operator, value, quoted, fail } = source;
  if (quoted) return readItem(source);
  const isAboutPeople = operator === undefined ? hasAddress(value) : ADDRESS_OPERATORS.includes(operator);
  const items = isAboutPeople ? splitPeople(value) : splitList(source);
  if (items.length > MAX_LIST_ITEMS) fail(`a list may have ${MAX_LIST_ITEMS} items`);
  const readings = items
    .filter((item) => fold(item).trim())
    .map((item) => readItem({ ...source, value: item }));
  // A name or a subject may have the signs of a list in it, and so may a Message-ID that looks like an address.
  const mayBeOneValue = readings.length === 0 || (!isAboutPeople && items.length > 1);
  if (mayBeOneValue) readings.push(toTerm(source));
  if (operator === undefined && /^<[^\s<>]+>[,;.]?$/.test(value) && !URL_START.test(value))
    readings.push(toTerm({ ...source, operator: 'rfc822msgid', value: value.replace(/[,;.]$/, '') }));
  return anyOf(readings);
}

/** Returns true for text with an address in it, unless that is part of a URL. */
export function hasAddress(value: string): boolean {
  return value.includes('@') && !URL_START.test(value);
}

/** Returns the items of a list of people, each without the name and the signs around its address. */
function splitPeople(value: string): string[] {
  const items = value.match(/(?:"[^"]*"|<[^<>]*>|[^,;|，；、])+/g) ?? [];
  // In `Lee, Ann <ann@example.com>`, the piece before the comma is a part of the name.
  const hasNames = /\s/.test(value);
  const people = hasNames ? items.filter((item) => item.replace(/"[^"]*"/g, '').includes('@')) : items;
  return people.map((item) => {
    const address = BRACKETED_ADDRESS.exec(item.replace(/^\s*"[^"]*"/, ''))?.[1] ?? item.trim();
    return address.replace(/^(?:mailto|smtp):/i, '').replace(/(?<=@.+[\p{L}\p{N}])[.:!?]+$/u, '');
  });
}

function splitList({ operator, value }: TermSource): string[] {
  if (URL_START.test(value)) return [value];
  if (operator === undefined || operator === 'subject') return value.split('|');
  return operator === 'filename' || NAME_OPERATORS.includes(operator) ? value.split(/[,;|]/) : [value];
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
