// Works out what the query of a hold means. A hold that was placed in the first version of the query language must keep
// all that it kept then, so it finds what either version does.
import { parseFirstLanguage } from '../search/query/first-language.js';
import { QUERY_LANGUAGE, QueryError, parseQuery, type Query } from '../search/query/query.js';
import { isSamePlacing, type HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';

const IS_UNWRAPPED: Query = { kind: 'has', content: 'unwrapped' };

export interface HoldMeaning {
  /** The hold finds the mail that any of these readings matches. */
  readings: Query[];
  /** This matches the mail that the hold may have found before Mailcask could unwrap it. */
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
  const isSame = JSON.stringify(current) === JSON.stringify(first);
  return {
    readings: current && !isSame ? [first, current] : [first],
    mayHaveFound: { kind: 'and', parts: [IS_UNWRAPPED, withBodyTermsAssumed(first, true)] },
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

/** Returns the query with each term about the body or the attachments replaced by the answer that makes it match. */
function withBodyTermsAssumed(query: Query, answer: boolean): Query {
  if ('parts' in query)
    return { kind: query.kind, parts: query.parts.map((part) => withBodyTermsAssumed(part, answer)) };
  if (query.kind === 'not') return { kind: 'not', part: withBodyTermsAssumed(query.part, !answer) };
  const isAboutFiles = query.kind === 'substring' && query.fields.includes('filename');
  if (!isAboutFiles && !['words', 'mention', 'has'].includes(query.kind)) return query;
  return answer ? { kind: 'any' } : { kind: 'not', part: { kind: 'any' } };
}
