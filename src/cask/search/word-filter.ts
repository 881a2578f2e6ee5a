// Finds which of some given messages have a word, at a cost that follows their number and not the size of the index.
import type { Prepare } from '../store/statements.js';
import { hasPrefix } from './query/query-matches.js';

const MATCHES_PER_SEEK = 64;
/** So many candidates are a sign of a pass over all mail, for which one list is cheaper than costly seeks. */
const MANY_CANDIDATES = 500;
const MANY_WORDS = 8;
/** The lists take eight bytes for each key. */
const MOST_LISTED_KEYS = 4_000_000;
const MOST_LISTS = 200;

export interface Candidates {
  /** The keys are in rising order. */
  keys: readonly number[];
  highestSeq: number;
}

/**
 * A list has all matches among the mail up to a seq. The words of a message never change, so it stays true of that
 * mail.
 */
interface MatchList {
  upToSeq: number;
  keys: Float64Array;
}

export class WordFilter {
  readonly #lists = new Map<string, MatchList>();

  constructor(private readonly sql: Prepare) {}

  /** Returns the keys of the candidates that an FTS5 expression matches. */
  filter(match: string, { isPhrase }: { isPhrase: boolean }, candidates: Candidates): number[] {
    const known = this.#lists.get(match);
    if (known && known.upToSeq >= candidates.highestSeq) return keysInBoth(candidates.keys, known.keys);
    // For each seek, FTS5 reads all matches of a prefix, looks for a phrase's next match however far off it is, and
    // looks up every word that a prefix was expanded into.
    const isCostly = isPhrase || match.split(' OR ').length > MANY_WORDS;
    const seeksAreSlow = hasPrefix(match) || (isCostly && candidates.keys.length >= MANY_CANDIDATES);
    return seeksAreSlow
      ? keysInBoth(candidates.keys, this.#listAllMatches(match))
      : this.#seekMatches(match, candidates.keys);
  }

  /** Reads a few matches from a candidate on, and then skips to the first candidate beyond them. */
  #seekMatches(match: string, keys: readonly number[]): number[] {
    const matchesFrom = this.sql<number>(
      `SELECT rowid FROM words WHERE words MATCH ? AND rowid >= ? AND rowid <= ? ORDER BY rowid LIMIT ${MATCHES_PER_SEEK}`,
    ).pluck();
    const highest = BigInt(keys.at(-1) ?? 0);
    const found: number[] = [];
    let matches: number[] = [];
    let readUpTo = -Infinity;
    for (const key of keys) {
      if (key > readUpTo) {
        matches = matchesFrom.all(match, BigInt(key), highest);
        // Fewer matches than were asked for mean that there are no more.
        readUpTo = matches[MATCHES_PER_SEEK - 1] ?? Infinity;
      }
      if (includesSorted(matches, key)) found.push(key);
    }
    return found;
  }

  /** Returns the keys of all matches, and keeps the list for later calls. */
  #listAllMatches(match: string): Float64Array {
    // The watermark is read first, so that the list covers at least the mail that it claims to.
    const upToSeq = this.sql<number>('SELECT seq FROM progress').pluck().get() ?? 0;
    const keys = Float64Array.from(
      this.sql<number>('SELECT rowid FROM words WHERE words MATCH ? ORDER BY rowid').pluck().all(match),
    );
    this.#keepList(match, { upToSeq, keys });
    return keys;
  }

  /** Keeps a list, and drops the oldest ones to make room for it. */
  #keepList(match: string, newList: MatchList): void {
    this.#lists.delete(match);
    let listed = newList.keys.length;
    for (const list of this.#lists.values()) listed += list.keys.length;
    for (const [oldest, list] of this.#lists) {
      if (listed <= MOST_LISTED_KEYS && this.#lists.size < MOST_LISTS) break;
      this.#lists.delete(oldest);
      listed -= list.keys.length;
    }
    this.#lists.set(match, newList);
  }
}

function keysInBoth(keys: readonly number[], sorted: ArrayLike<number>): number[] {
  return keys.filter((key) => includesSorted(sorted, key));
}

function includesSorted(sorted: ArrayLike<number>, key: number): boolean {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] ?? Infinity) < key) low = middle + 1;
    else high = middle;
  }
  return sorted[low] === key;
}
