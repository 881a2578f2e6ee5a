// From a query's tree to FTS5 expressions. Values only ever reach FTS5 as quoted strings.
import { ADDRESS_FIELDS, addressWord, type AddressField } from '../fields.js';
import { TRAITS, sizeWords, traitWord } from '../marks.js';
import type { Query } from './query.js';

const MAX_TRIGRAMS = 12;
const NO_TRIGRAM = '\x04\x04\x04';

/** The words, or trigrams, that start with a prefix; undefined if they are too many to be worth listing. */
export type Completions = (prefix: string, table?: 'words' | 'trigrams') => readonly string[] | undefined;

export const quote = (text: string): string => `"${text.replaceAll('"', '""')}"`;
export const joined = (parts: readonly string[], operator: string): string =>
  `(${parts.join(` ${operator} `)})`;
export const isDefined = <Item>(item: Item | undefined): item is Item => item !== undefined;

const anyOf = (phrases: readonly string[]): string => joined(phrases.map(quote), 'OR');
const anyAddress = (fields: readonly AddressField[], address: string): string =>
  anyOf(fields.map((field) => addressWord(field, address)));

/** The match of `words` that finds just what the query does, if there is one. */
export function exactWords(query: Query, complete: Completions): string | undefined {
  switch (query.kind) {
    case 'words': {
      // For a prefix, FTS5 first reads every match into memory. For whole words it stops when the page is full.
      const lasts = query.prefix ? complete(query.words.at(-1) ?? '') : [];
      if (!lasts?.length) return quote(query.words.join(' ')) + (lasts ? '' : ' *');
      return anyOf(lasts.map((last) => query.words.with(-1, last).join(' ')));
    }
    case 'mention': {
      const indexedWhole = /^[\w.+%-]+@[a-z\d.-]+$/.test(query.address);
      const inText = indexedWhole
        ? quote(addressWord('text', query.address))
        : `text : ${quote(query.words.join(' '))}`;
      return `(${anyAddress(ADDRESS_FIELDS, query.address)} OR ${inText})`;
    }
    case 'address':
      return anyAddress(query.fields, query.address);
    case 'has':
      return quote(traitWord(TRAITS[query.content]));
    case 'and':
    case 'or': {
      const parts = query.parts.map((part) => exactWords(part, complete));
      return parts.every(isDefined) ? joined(parts, query.kind.toUpperCase()) : undefined;
    }
    default:
      return undefined;
  }
}

/** For a term that has no exact match: one of `words` that finds at least what it does, if there is one. */
export function candidateWords(query: Query): string | undefined {
  if (query.kind === 'larger') return anyOf(sizeWords(query.bytes, Infinity));
  if (query.kind === 'smaller') return anyOf(sizeWords(0, query.bytes));
  return undefined;
}

/** A match of `trigrams` that finds at least what the query does, if there is one. */
export function candidateTrigrams(query: Query, complete: Completions): string | undefined {
  if (query.kind === 'headerTo') return candidateTrigrams(query.term, complete);
  if (query.kind === 'substring' || query.kind === 'address') {
    const characters = Array.from(query.kind === 'address' ? query.address : query.text);
    if (characters.length < 3) {
      // It is the start of a trigram, as the indexed text is padded. An empty list still needs a phrase.
      const longer = complete(characters.join(''), 'trigrams');
      return longer && anyOf(longer.length > 0 ? longer : [NO_TRIGRAM]);
    }
    const all = [...new Set(characters.slice(2).map((_, at) => characters.slice(at, at + 3).join('')))];
    const step = Math.ceil(all.length / MAX_TRIGRAMS);
    return joined(all.filter((_, at) => at % step === 0).map(quote), 'AND');
  }
  if (query.kind !== 'and' && query.kind !== 'or') return undefined;
  const parts = query.parts.map((part) => candidateTrigrams(part, complete));
  const usable = query.kind === 'and' ? parts.some(isDefined) : parts.every(isDefined);
  return usable ? joined(parts.filter(isDefined), query.kind.toUpperCase()) : undefined;
}
