// Parses the text of a query into a tree, and judges whether it is read as it was meant.
import { fold } from '../../../base/fold.js';
import { findPastedSubject, type PastedSubject } from './pasted-subject.js';
import { findDoubt, findDoubtAboutSign, type QueryUse } from './query-doubts.js';
import { parseTokens, type ParsedQuery } from './query-grammar.js';
import { OperatorSlip } from './query-operators.js';
import { isPlace } from './query-places.js';
import { QueryError, type Token } from './query-scanner.js';
import { anyOf, type Query } from './query-terms.js';
import { tokenize } from './query-tokens.js';
import { readValue } from './query-values.js';

export { QueryError, type Query };

/** A hold records this number. Raise it when a query that was valid comes to mean something else. */
export const QUERY_LANGUAGE = 2;

const MAX_CHARACTERS = 4000;

/**
 * Returns the tree of a query. An empty query matches all mail. `now` is what `newer:` and `older:` count back from.
 */
export function parseQuery(text: string, now: number): Query {
  assertShortEnough(text);
  const pasted = findPastedSubject(text);
  if (!pasted) return parseAsTyped(text, now).query;
  try {
    const { query, tokens } = parseAsTyped(text, now);
    // Plain words find the subject already. Signs and operators in it may have been meant as text.
    const isPlain = tokens.every((token) => !hasMeaningOfItsOwn(token, pasted));
    return isPlain ? query : anyOf([query, parseAsSubject(text, pasted, now)]);
  } catch (error) {
    if (!(error instanceof QueryError) || error instanceof OperatorSlip) throw error;
    return parseAsSubject(text, pasted, now);
  }
}

/** Throws if the query cannot be understood. */
export function checkQuery(text: string): void {
  parseQuery(text, 0);
}

/**
 * Throws if the query cannot be understood, or if a part of it is probably read differently from how it was meant.
 * Call it before a query deletes mail or becomes a hold.
 *
 * @example
 * assertUnambiguous('-filename:*.pdf', 'delete'); // Passes.
 * assertUnambiguous('-tag:v*', 'delete'); // Throws, because `*` is no wildcard there.
 */
export function assertUnambiguous(text: string, use: QueryUse): void {
  assertShortEnough(text);
  const { tokens, writtenTerms, andBesideOr } = parseAsTyped(text, 0);
  const doubts = [
    ...tokens.map((token) => ({ problem: findDoubtAboutSign(token, use), position: token.position })),
    ...writtenTerms.map((written, index) => ({
      problem: findDoubt(written, writtenTerms[index - 1], use),
      position: written.position,
    })),
  ];
  for (const { problem, position } of doubts) if (problem) throw new QueryError(problem, text, position);
  if (andBesideOr !== undefined) {
    throw new QueryError(
      'OR binds tighter than AND here, unlike in SQL; add parentheses, as in (a AND b) OR c',
      text,
      andBesideOr,
    );
  }
}

/**
 * Returns a hint for a query that has found nothing, if a part of it was probably meant in another way. `listNames`
 * returns the mailboxes and tags that the reader may know of.
 */
export function hintForEmptyResult(text: string, listNames?: () => readonly string[]): string | undefined {
  try {
    assertUnambiguous(text, 'search');
    const unknown = parseAsTyped(text, 0).writtenTerms.find(
      ({ term, negated }) =>
        term.kind === 'place' && !negated && listNames?.().every((name) => !isPlace(term.name, name)),
    );
    return unknown && `No mail has a mailbox or a tag called "${unknown.value}".`;
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    return `At character ${error.position + 1}, ${error.problem}.`;
  }
}

function assertShortEnough(text: string): void {
  if (text.length > MAX_CHARACTERS)
    throw new QueryError(`a query may have ${MAX_CHARACTERS} characters`, text, MAX_CHARACTERS);
}

function parseAsTyped(text: string, now: number): ParsedQuery & { tokens: Token[] } {
  const tokens = tokenize(text);
  return { ...parseTokens({ text, tokens, now, readValue }), tokens };
}

function parseAsSubject(text: string, { subject, start }: PastedSubject, now: number): Query {
  const inSubject: Query = { kind: 'substring', fields: ['subject'], text: fold(subject) };
  // The subject is blanked out, so that an error in another term still gives the right place.
  const otherTerms = text.slice(0, start) + ' '.repeat(subject.length) + text.slice(start + subject.length);
  return { kind: 'and', parts: [inSubject, parseAsTyped(otherTerms, now).query] };
}

function hasMeaningOfItsOwn(token: Token, { subject, start }: PastedSubject): boolean {
  const isInSubject = token.position >= start && token.position < start + subject.length;
  return isInSubject && (token.kind === 'not' || token.operator !== undefined);
}
