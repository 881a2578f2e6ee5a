// Gives mail in the order of its arrival to those who wait for it or follow it. A position in that order is a seq.
import { MailcaskError, ignoreNotFound } from '../../base/errors.js';
import type { FullMessage, Message } from '../../message/types.js';
import type { Store } from '../store/store.js';
import { LIST_PATIENCE, MAX_LIMIT, type MailReader } from './mail-reader.js';
import { requiredParts } from './query/query-plan.js';
import { parseQuery, type Query } from './query/query.js';
import type { SearchIndex } from './search-index.js';

export const MAX_WAIT = 3_600_000;
const DEFAULT_WAIT = 5000;
const NEAR_MISSES = 5;
const TERMS_RELAXED = 8;
const FOLLOWED_AT_ONCE = 200;
/**
 * Mail that this process accepts wakes a waiter at once. A waiter also looks this often, in milliseconds, for mail
 * that another process stores.
 */
const LOOK_AGAIN = 100;
/** The store keeps each bookmark as a fact, whose name starts with this. */
const BOOKMARK_PREFIX = 'cursor:';

export interface WaitOptions {
  /** The wait ends when this many messages match. The default is 1. */
  count?: number | undefined;
  /** The wait ends after this many milliseconds at the latest. The default is 5,000. */
  timeout?: number | undefined;
  /** Pass the cursor of an earlier wait to leave out what that wait gave, and all mail before it. */
  cursor?: string | undefined;
  signal?: AbortSignal | undefined;
}

export interface WaitResult {
  /** This is false if the time ran out. */
  complete: boolean;
  /** The messages are in the order of their arrival. */
  messages: FullMessage[];
  cursor: string;
  /** If the time ran out, these are the messages that come closest to the query. */
  nearMisses: Message[];
}

export interface Arrivals {
  found: { seq: number; message: Message }[];
  /** All mail up to this position has been looked at. */
  position: number;
}

export class MailFeed {
  constructor(
    private readonly store: Store,
    private readonly index: SearchIndex,
    private readonly reader: MailReader,
    private readonly now: () => number,
  ) {}

  /** Returns the position after the latest message. */
  endPosition(): number {
    return this.store.totals().lastSeq;
  }

  /** Returns how many of the messages between two positions are still there. */
  countBetween(from: number, to = this.endPosition()): number {
    return this.store.countRange(from, to);
  }

  /** Returns false for mail that another node has received, and has itself posted and forwarded. */
  isOwn(id: string): boolean {
    return this.store.foreign.nodeOf(id) === undefined;
  }

  /** Returns a follower's saved position. A new follower starts at the end, and that position is saved. */
  savedPosition(name: string): number {
    const position = Number(this.bookmark(name) ?? this.endPosition());
    this.savePosition(name, position);
    return position;
  }

  savePosition(name: string, position: number): void {
    this.setBookmark(name, String(position));
  }

  /** Returns the saved text that says how far a follower has come, in this mail or in another server's. */
  bookmark(name: string): string | undefined {
    return this.store.fact(`${BOOKMARK_PREFIX}${name}`);
  }

  /** Drops the bookmarks whose names start with `prefix`, except those in `names`. */
  keepOnlyBookmarks(prefix: string, names: readonly string[]): void {
    for (const fact of this.store.cursorFacts()) {
      const name = fact.slice(BOOKMARK_PREFIX.length);
      if (name.startsWith(prefix) && !names.includes(name)) this.store.setFact(fact, undefined);
    }
  }

  setBookmark(name: string, value: string): void {
    this.store.setFact(`${BOOKMARK_PREFIX}${name}`, value);
  }

  async wait(
    text: string,
    { count = 1, timeout = DEFAULT_WAIT, cursor = '0', signal }: WaitOptions,
  ): Promise<WaitResult> {
    checkWaitOptions(count, timeout, cursor);
    const query = parseQuery(text, this.now());
    const deadline = performance.now() + timeout;
    const messages: FullMessage[] = [];
    let position = Number(cursor);
    for (;;) {
      signal?.throwIfAborted();
      // The look that starts after the deadline is the last, so all mail accepted in time is seen.
      const timeLeft = deadline - performance.now();
      const arrivals = await this.#findArrivals(query, position, count - messages.length);
      position = arrivals.position;
      for (const { seq, message } of arrivals.found) {
        const full = await this.reader.full(message).catch(ignoreNotFound);
        if (full) messages.push(full);
        cursor = String(seq);
      }
      if (messages.length === count) return { complete: true, messages, cursor, nearMisses: [] };
      if (timeLeft <= 0)
        return { complete: false, messages, cursor, nearMisses: await this.#findNearMisses(query, messages) };
      await this.#waitForMailAfter(position, Math.min(deadline - performance.now(), LOOK_AGAIN));
    }
  }

  /** Yields whenever the position moves, until the signal aborts. */
  async *follow(text: string, from: number, signal: AbortSignal): AsyncGenerator<Arrivals> {
    const query = parseQuery(text, this.now());
    let position = Math.min(from, this.endPosition());
    while (!signal.aborted) {
      const arrivals = await this.#findArrivals(query, position, FOLLOWED_AT_ONCE);
      if (arrivals.position > position) yield arrivals;
      position = arrivals.position;
      await this.#waitForMailAfter(position, LOOK_AGAIN);
    }
  }

  /** Returns up to `limit` matches that arrived after a position. */
  async #findArrivals(query: Query, after: number, limit: number): Promise<Arrivals> {
    const end = this.endPosition();
    if (end <= after) return { found: [], position: after };
    return this.index.read(
      end,
      (reader) => {
        const upToSeq = reader.progress().seq;
        const found = this.reader.find(reader, this.reader.confine(query), {
          order: 'arrival',
          after,
          upToSeq,
          limit,
        });
        // After a full page, the mail beyond its last message has not been looked at.
        const lastOfFullPage = found[limit - 1];
        return { found, position: lastOfFullPage?.seq ?? Math.max(upToSeq, after) };
      },
      LIST_PATIENCE,
    );
  }

  async #waitForMailAfter(position: number, timeoutMs: number): Promise<void> {
    await this.index.read(position + 1, () => undefined, Math.max(timeoutMs, 0));
  }

  /**
   * Returns the mail that comes closest to a query: first mail that fails one term, then mail that meets one, then
   * any.
   */
  #findNearMisses(query: Query, matches: readonly Message[]): Promise<Message[]> {
    const parts = requiredParts(query);
    const relaxed = parts.length < 2 ? [] : parts.slice(0, TERMS_RELAXED);
    const looser = [
      ...relaxed.map((part) => parts.filter((other) => other !== part)),
      ...relaxed.map((part) => [part]),
      [],
    ];
    return this.index.read(0, (reader) => {
      const near = new Map<string, Message>();
      for (const kept of looser) {
        if (near.size >= NEAR_MISSES) break;
        const looserQuery = this.reader.confine({ kind: 'and', parts: kept });
        const limit = NEAR_MISSES + matches.length;
        for (const { message } of this.reader.find(reader, looserQuery, { order: 'newest', limit })) {
          if (!matches.some(({ id }) => id === message.id)) near.set(message.id, message);
        }
      }
      return [...near.values()].slice(0, NEAR_MISSES);
    });
  }
}

function checkWaitOptions(count: number, timeout: number, cursor: string): void {
  const refuse = (problem: string): MailcaskError => new MailcaskError('INVALID_WAIT', problem);
  if (!Number.isInteger(count) || count < 1 || count > MAX_LIMIT)
    throw refuse(`The count must be a whole number from 1 to ${MAX_LIMIT}`);
  if (!(timeout >= 0 && timeout <= MAX_WAIT)) throw refuse('The timeout must be between 0 and 1 hour');
  if (!/^\d{1,15}$/.test(cursor)) throw refuse('The cursor is not one that a wait gave');
}
