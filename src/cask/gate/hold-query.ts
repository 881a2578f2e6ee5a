// Works out what the query of a hold means. A hold that was placed in the first version of the query language must keep
// all that it kept then, so it finds what either version does.
import { parseFirstLanguage } from '../search/query/first-language.js';
import { anyOf, type Term } from '../search/query/query-terms.js';
import { QUERY_LANGUAGE, QueryError, parseQuery, type Query } from '../search/query/query.js';
import { isSamePlacing, type HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';

/** This describes mail that Mailcask reads in another way than it did in the time of the first language. */
interface ChangedReading {
  mail: Query;
  /** Returns whether a term may have given this answer for that mail then, although it gives the other one today. */
  affects: (term: Term, answer: boolean) => boolean;
}

const isAboutBody = (term: Term): boolean =>
  ['words', 'mention', 'has'].includes(term.kind) ||
  (term.kind === 'substring' && term.fields.includes('filename'));

const CHANGED_READINGS: readonly ChangedReading[] = [
  { mail: { kind: 'has', content: 'unwrapped' }, affects: isAboutBody },
  {
    mail: { kind: 'has', content: 'oddNames' },
    affects: (term) => isAboutBody(term) || ['address', 'substring', 'headerTo'].includes(term.kind),
  },
  {
    mail: { kind: 'has', content: 'warning' },
    affects: (term) => term.kind === 'has' && term.content === 'warning',
  },
  // An address in In-Reply-To or References joined threads that are apart today.
  {
    mail: { kind: 'has', content: 'splitThread' },
    affects: (term, answer) => term.kind === 'thread' && answer,
  },
  // Thread-Index joins threads that were apart.
  { mail: { kind: 'any' }, affects: (term, answer) => term.kind === 'thread' && !answer },
];

export interface HoldMeaning {
  /** The hold finds the mail that any of these readings matches. */
  readings: Query[];
  /** This matches the mail that the hold may have found when Mailcask read it in another way. */
  mayHaveFound: Query | undefined;
}

/**
 * Returns the version of the query language in which a hold was placed. The entries of the first version do not name
 * it. If the log does not tell, it is taken for the first, which keeps more mail.
 */
export function languageOf(store: Store, hold: HoldRecord): number {
  const languages = store.audit.placingsAndLifts().flatMap((entry) => {
    if (entry.action !== 'hold') return [];
    const isOfHold = isSamePlacing(hold, { name: entry.hold, query: entry.query, placedAt: entry.at });
    return isOfHold ? [entry.language ?? 1] : [];
  });
  return languages.length > 0 ? Math.min(...languages) : 1;
}

export function meaningOf(hold: HoldRecord, language: number): HoldMeaning {
  // `newer:` and `older:` count from the placing, or mail would slide out of the hold.
  const placedAt = Date.parse(hold.placedAt);
  const first =
    language < QUERY_LANGUAGE ? unlessRefused(() => parseFirstLanguage(hold.query, placedAt)) : undefined;
  if (!first) return { readings: [parseQuery(hold.query, placedAt)], mayHaveFound: undefined };
  const current = unlessRefused(() => parseQuery(hold.query, placedAt));
  return {
    readings: current && !isSameQuery(current, first) ? [first, current] : [first],
    mayHaveFound: mayHaveMatched(first),
  };
}

function unlessRefused(parse: () => Query): Query | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof QueryError) return undefined;
    throw error;
  }
}

function mayHaveMatched(query: Query): Query | undefined {
  const parts = CHANGED_READINGS.flatMap(({ mail, affects }): Query[] => {
    const assumed = withTermsAssumed(query, affects, true);
    return isSameQuery(assumed, query) ? [] : [{ kind: 'and', parts: [mail, assumed] }];
  });
  return parts.length > 0 ? anyOf(parts) : undefined;
}

/** Returns the query with each affected term replaced by the answer that helps the query to match. */
function withTermsAssumed(query: Query, affects: ChangedReading['affects'], answer: boolean): Query {
  if ('parts' in query)
    return { kind: query.kind, parts: query.parts.map((part) => withTermsAssumed(part, affects, answer)) };
  if (query.kind === 'not') return { kind: 'not', part: withTermsAssumed(query.part, affects, !answer) };
  if (!affects(query, answer)) return query;
  return answer ? { kind: 'any' } : { kind: 'not', part: { kind: 'any' } };
}

function isSameQuery(one: Query, other: Query): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
}
