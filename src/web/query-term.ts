import { quoteValue } from '../base/query-value.js';

const NEEDS_NO_QUOTES = /^\w[\w@.+/-]*$/;

/** Returns a search term such as `tag:work`. The value is quoted only if it has to be. */
export function queryTerm(operator: string, value: string): string {
  return `${operator}:${NEEDS_NO_QUOTES.test(value) ? value : quoteValue(value)}`;
}
