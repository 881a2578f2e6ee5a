// Turns a query's tree into FTS5 expressions. Values only ever reach FTS5 as quoted strings.
import { ADDRESS_FIELDS, addressWord, messageIdWord, type AddressField } from '../fields.js';
import { TRAITS, sizeWords, traitWord } from '../marks.js';
import { MIN_PART_LENGTH, wordPart } from '../word-parts.js';
import type { Query } from './query-terms.js';

const MAX_TRIGRAMS = 12;
const MAX_PIECES = 3;
/** No message has this trigram, because folded text has no control characters. */
const NO_TRIGRAM = '\x04\x04\x04';

/** Returns the words or trigrams that start with a prefix, or undefined if they are too many to be worth listing. */
export type Completions = (prefix: string, table?: 'words' | 'trigrams') => readonly string[] | undefined;

export const quote = (text: string): string => `"${text.replaceAll('"', '""')}"`;
export const joined = (parts: readonly string[], operator: string): string =>
  `(${parts.join(` ${operator} `)})`;
export const isDefined = <Item>(item: Item | undefined): item is Item => item !== undefined;

/** Returns whether an expression has a prefix that FTS5 must complete. No quoted word has a star in it. */
export const hasPrefix = (match: string): boolean => match.includes('*');

const anyOf = (phrases: readonly string[]): string => joined(phrases.map(quote), 'OR');
const anyAddress = (fields: readonly AddressField[], address: string): string =>
  anyOf(fields.map((field) => addressWord(field, address)));

/** Returns the expression for the `words` table that finds exactly what the query does, if there is one. */
export function exactWords(query: Query, complete: Completions): string | undefined {
  switch (query.kind) {
    case 'words':
    case 'mention': {
      const match = query.kind === 'words' ? matchOfWords(query, complete) : matchOfMention(query);
      return query.onlyInText ? `({text people} : ${match})` : match;
    }
    case 'messageId':
      return quote(messageIdWord(query.id));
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

function matchOfWords({ words, prefix }: Query & { kind: 'words' }, complete: Completions): string {
  if (!prefix) return quote(words.join(' '));
  const part = wordPart(words);
  const isShort = words.join(' ').length < MIN_PART_LENGTH;
  const insideWord = isShort ? quote(part) : phraseWithPrefix([part], complete);
  return joined([phraseWithPrefix(words, complete), insideWord], 'OR');
}

/** A Message-ID looks like an address, so a mention finds both. */
function matchOfMention({ address, words }: Query & { kind: 'mention' }): string {
  const isIndexedWhole = /^[\w.+%-]+@[a-z\d.-]+$/.test(address);
  const inText = isIndexedWhole ? quote(addressWord('text', address)) : `text : ${quote(words.join(' '))}`;
  return joined([anyAddress(ADDRESS_FIELDS, address), inText, quote(messageIdWord(address))], 'OR');
}

/** Returns the expression for a phrase whose last word may be the start of a longer one. */
function phraseWithPrefix(words: string[], complete: Completions): string {
  // For a prefix, FTS5 first reads every match into memory. For whole words it stops when the page is full.
  const lastWords = complete(words.at(-1) ?? '');
  const phrase = quote(words.join(' '));
  if (lastWords === undefined) return `${phrase} *`;
  if (lastWords.length === 0) return phrase;
  return anyOf(lastWords.map((last) => words.with(-1, last).join(' ')));
}

/** Returns an expression for the `words` table that finds at least what a term without an exact one does, if any. */
export function candidateWords(query: Query): string | undefined {
  if (query.kind === 'larger') return anyOf(sizeWords(query.bytes, Infinity));
  if (query.kind === 'smaller') return anyOf(sizeWords(0, query.bytes));
  return undefined;
}

/** Returns an expression for the `trigrams` table that finds at least what the query does, if there is one. */
export function candidateTrigrams(query: Query, complete: Completions): string | undefined {
  if (query.kind === 'headerTo') return candidateTrigrams(query.term, complete);
  if (query.kind === 'substring') return trigramsOfText(query.text, complete);
  if (query.kind === 'address') return trigramsOfText(query.address, complete);
  if (query.kind === 'pattern') return trigramsOfPieces(query.pieces, complete);
  if (query.kind !== 'and' && query.kind !== 'or') return undefined;
  const parts = query.parts.map((part) => candidateTrigrams(part, complete));
  const isUsable = query.kind === 'and' ? parts.some(isDefined) : parts.every(isDefined);
  return isUsable ? joined(parts.filter(isDefined), query.kind.toUpperCase()) : undefined;
}

/** The longest pieces of a pattern narrow the candidates down the most. */
function trigramsOfPieces(pieces: readonly string[], complete: Completions): string | undefined {
  const matches = pieces
    .filter((piece) => piece !== '')
    .sort((a, b) => b.length - a.length)
    .slice(0, MAX_PIECES)
    .map((piece) => trigramsOfText(piece, complete))
    .filter(isDefined);
  return matches.length > 0 ? joined(matches, 'AND') : undefined;
}

function trigramsOfText(text: string, complete: Completions): string | undefined {
  const characters = Array.from(text);
  if (characters.length < 3) {
    // So short a text is the start of a trigram wherever it occurs, because the indexed text is padded.
    const trigrams = complete(text, 'trigrams');
    if (trigrams === undefined) return undefined;
    // FTS5 needs a phrase even if no trigram fits.
    return anyOf(trigrams.length > 0 ? trigrams : [NO_TRIGRAM]);
  }
  const distinct = new Set<string>();
  for (let at = 0; at + 3 <= characters.length; at++) distinct.add(characters.slice(at, at + 3).join(''));
  const step = Math.ceil(distinct.size / MAX_TRIGRAMS);
  const sample = [...distinct].filter((_, at) => at % step === 0);
  return joined(sample.map(quote), 'AND');
}
