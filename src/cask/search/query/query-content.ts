// Tells which parts of a query can be answered only by reading a message. That matters for mail that could not be read.
import type { Query } from './query-terms.js';

/** These terms ask only what mail.db knows without reading the message. */
const RECEIPT_TERMS: readonly Query['kind'][] = [
  'mailbox',
  'within',
  'tag',
  'place',
  'any',
  'is',
  'before',
  'after',
  'larger',
  'smaller',
];

const ALL_MAIL: Query = { kind: 'any' };
const NO_MAIL: Query = { kind: 'not', part: ALL_MAIL };

export function readsContent(query: Query): boolean {
  if ('parts' in query) return query.parts.some(readsContent);
  return query.kind === 'not' ? readsContent(query.part) : !RECEIPT_TERMS.includes(query.kind);
}

/**
 * Returns a query for mail of which only the envelope is indexed. It finds such a message only if `query` would find it
 * whatever its content is.
 */
export function certainMatchesOf(query: Query, isNegated = false): Query {
  if ('parts' in query)
    return { kind: query.kind, parts: query.parts.map((part) => certainMatchesOf(part, isNegated)) };
  if (query.kind === 'not') return { kind: 'not', part: certainMatchesOf(query.part, !isNegated) };
  if (!readsContent(query)) return query;
  // What the envelope lacks may still be in the content, so a negated term is taken to match.
  if (isNegated) return ALL_MAIL;
  // What is found in the envelope is certain. `has:warning`, though, finds the warning that the message was not read.
  return query.kind === 'has' ? NO_MAIL : query;
}
