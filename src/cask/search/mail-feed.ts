// Mail in the order of its arrival, for those who wait for it or follow it. A position in that order is a seq.
import { MailcaskError, ignoreNotFound } from '../../base/errors.js';
import type { FullMessage, Message } from '../../message/types.js';
import type { Store } from '../store/store.js';
import { LIST_PATIENCE, MAX_LIMIT, type MailReader } from './mail-reader.js';
import { conjuncts } from './query/query-plan.js';
import { parseQuery, type Query } from './query/query.js';
import type { SearchIndex } from './search-index.js';

export const MAX_WAIT = 3_600_000;
const DEFAULT_WAIT = 5000;
const NEAR_MISSES = 5;
const TERMS_RELAXED = 8;
const FOLLOWED_AT_ONCE = 200;
/** Mail that this process accepts wakes a waiter at once. This is for mail that another process stores. */
const LOOK_AGAIN = 100;

export interface WaitOptions {
  /** Default 1. */
  count?: number | undefined;
  /** In milliseconds; default 5,000. */
  timeout?: number | undefined;
  /** From an earlier wait: leaves out what that one gave, and all before it. */
  cursor?: string | undefined;
  signal?: AbortSignal | undefined;
}

export interface WaitResult {
  /** False if the time ran out. */
  complete: boolean;
  /** In the order of their arrival. */
  messages: FullMessage[];
  cursor: string;
  /** If the time ran out: the messages that come closest to the query. */
  nearMisses: Message[];
}

export interface Arrivals {
  found: { seq: number; message: Message }[];
  /** All up to here has been looked at. */
  position: number;
}

export class MailFeed {
  constructor(
    private readonly store: Store,
    private readonly index: SearchIndex,
    private readonly reader: MailReader,
    private readonly now: () => number,
  ) {}

  /** The position after the latest message. */
  end(): number {
    return this.store.totals().lastSeq;
  }

  /** How many of the messages between two positions are still there. */
  countBetween(from: number, to = this.end()): number {
    return this.store.countRange(from, to);
  }

  /** False for mail that another node has received, and has itself posted and forwarded. */
  isOwn(id: string): boolean {
    return this.store.foreign.nodeOf(id) === undefined;
  }

  /** A follower's position on disk. A new follower starts at the end. */
  savedPosition(name: string): number {
    const position = Number(this.bookmark(name) ?? this.end());
    this.savePosition(name, position);
    return position;
  }

  savePosition(name: string, position: number): void {
    this.setBookmark(name, String(position));
  }

  /** How far a follower has come, in this mail or in another server's. */
  bookmark(name: string): string | undefined {
    return this.store.fact(`cursor:${name}`);
  }

  keepOnlyBookmarks(prefix: string, names: readonly string[]): void {
    for (const fact of this.store.cursorFacts()) {
      const name = fact.slice('cursor:'.length);
      if (name.startsWith(prefix) && !names.includes(name)) this.store.setFact(fact, undefined);
    }
  }

  setBookmark(name: string, value: string): void {
    this.store.setFact(`cursor:${name}`, value);
  }

  async wait(
    text: string,
    { count = 1, timeout = DEFAULT_WAIT, cursor = '0', signal }: WaitOptions,
  ): Promise<WaitResult> {
    const refuse = (problem: string): MailcaskError => new MailcaskError('INVALID_WAIT', problem);
    if (!Number.isInteger(count) || count < 1 || count > MAX_LIMIT)
      throw refuse(`The count must be a whole number from 1 to ${MAX_LIMIT}`);
    if (!(timeout >= 0 && timeout <= MAX_WAIT)) throw refuse('The timeout must be between 0 and 1 hour');
    if (!/^\d{1,15}$/.test(cursor)) throw refuse('The cursor is not one that a wait gave');
    const query = parseQuery(text, this.now());
    const deadline = performance.now() + timeout;
    const messages: FullMessage[] = [];
    for (let position = Number(cursor); ;) {
      signal?.throwIfAborted();
      // The look that starts after the deadline is the last, so all mail accepted in time is seen.
      const left = deadline - performance.now();
      const arrivals = await this.#look(query, position, count - messages.length);
      position = arrivals.position;
      for (const { seq, message } of arrivals.found) {
        const full = await this.reader.full(message).catch(ignoreNotFound);
        if (full) messages.push(full);
        cursor = String(seq);
      }
      if (messages.length === count) return { complete: true, messages, cursor, nearMisses: [] };
      if (left <= 0)
        return { complete: false, messages, cursor, nearMisses: await this.#nearMisses(query, messages) };
      await this.#grown(position, Math.min(deadline - performance.now(), LOOK_AGAIN));
    }
  }

  /** Yields whenever the position moves, until the signal aborts. */
  async *follow(text: string, from: number, signal: AbortSignal): AsyncGenerator<Arrivals> {
    const query = parseQuery(text, this.now());
    let position = Math.min(from, this.end());
    while (!signal.aborted) {
      const arrivals = await this.#look(query, position, FOLLOWED_AT_ONCE);
      if (arrivals.position > position) yield arrivals;
      position = arrivals.position;
      await this.#grown(position, LOOK_AGAIN);
    }
  }

  async #look(query: Query, after: number, limit: number): Promise<Arrivals> {
    const end = this.end();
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
        return { found, position: found[limit - 1]?.seq ?? Math.max(upToSeq, after) };
      },
      LIST_PATIENCE,
    );
  }

  async #grown(position: number, patience: number): Promise<void> {
    await this.index.read(position + 1, () => undefined, Math.max(patience, 0));
  }

  /** Those that fail one term, then those that meet one, then any. */
  #nearMisses(query: Query, matches: readonly Message[]): Promise<Message[]> {
    const parts = conjuncts(query);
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
        for (const { message } of this.reader.find(
          reader,
          this.reader.confine({ kind: 'and', parts: kept }),
          {
            order: 'newest',
            limit: NEAR_MISSES + matches.length,
          },
        )) {
          if (!matches.some(({ id }) => id === message.id)) near.set(message.id, message);
        }
      }
      return [...near.values()].slice(0, NEAR_MISSES);
    });
  }
}
