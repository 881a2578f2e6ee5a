// Waits, lists and clears over a part of a sink's mail: all of it, or one inbox.
import { MailcaskError, ignoreNotFound } from '../base/errors.js';
import { formatCount, parseTimeout } from '../base/units.js';
import { checkQuery, type Cask } from '../cask/cask.js';
import type { FullMessage, Message } from '../message/types.js';
import { checkPattern, describeFilter, describeMessage, mismatches } from './patterns.js';
import type { MailFilter, MailView, MailSource, WaitForOptions } from './types.js';

/** This is a little under the 5 s of vitest and Jest, so that a test fails with the error that explains why. */
const DEFAULT_TIMEOUT = 4000;
const DEFAULT_QUIET_TIME = 500;
const NEAREST_SHOWN = 5;
/** This cursor stands before all mail. */
const FIRST_CURSOR = '0';

/** A scope is the part of a sink's mail that a view sees. */
export interface Scope {
  /** This query finds the scope's mail. The empty query finds all mail. */
  query: string;
  /** Error messages include this text, such as ` for ann@example.com`. */
  description: string;
  /** Returns whether a match of the query belongs to the scope. Without this, all of them do. */
  includes?: (message: Message) => boolean;
  /** Waits add the ids that they return to this set, and pass over the ids in it. Without it, they pass over nothing. */
  takenIds?: Set<string>;
}

/** A miss is a message that a wait saw and did not return. The error for a timeout lists the nearest ones. */
interface Miss {
  message: Message;
  /** These name the parts of the filter that the message does not match, where they are known. */
  reasons: string[];
}

/** Adds the near misses that the source found for a query, unless they are listed already. */
function addNearMisses(misses: Miss[], nearMisses: readonly Message[]): void {
  const knownIds = new Set(misses.map(({ message }) => message.id));
  for (const message of nearMisses) if (!knownIds.has(message.id)) misses.push({ message, reasons: [] });
}

function keepNearestMisses(misses: Miss[]): void {
  misses.sort((a, b) => a.reasons.length - b.reasons.length);
  misses.splice(NEAREST_SHOWN);
}

function toMilliseconds(timeout: number | string): number {
  const milliseconds = typeof timeout === 'string' ? parseTimeout(timeout) : timeout;
  if (milliseconds === undefined || !(milliseconds >= 0)) {
    throw new MailcaskError(
      'INVALID_WAIT',
      `The timeout must be milliseconds or a time such as 10s, not ${String(timeout)}`,
    );
  }
  return milliseconds;
}

/** Returns a source that reads the mail of a cask in this process. */
export function mailSourceOf(cask: Cask): MailSource {
  return {
    next: (query, cursor, timeout, signal) => cask.wait(query, { cursor, timeout, signal }),
    delete: (id) => cask.delete(id),
    async deleteAll() {
      await cask.deleteMatching('');
    },
  };
}

/** Returns a view of the scope's mail. Its methods need no `this`, so a test may destructure it. */
export function createMailView(source: MailSource, scope: Scope, closed: AbortSignal): MailView {
  /** For each query, this has the cursor up to which every match has been taken, so that a wait can start there. */
  const takenUpTo = new Map<string, string>();
  const describeWanted = (filter: MailFilter): string =>
    scope.description + (filter === '' ? '' : ` matching ${describeFilter(filter)}`);

  /** Yields the matches until the time is up, and notes the nearest of the others in `misses`. */
  async function* scan(
    filter: MailFilter,
    timeout: number,
    takenIds: ReadonlySet<string> | undefined,
    misses: Miss[] = [],
  ): AsyncGenerator<FullMessage> {
    // A query is checked by itself, as a dangling OR would otherwise take the scope's query for its other side.
    if (typeof filter === 'string') checkQuery(filter);
    else if (typeof filter !== 'function') checkPattern(filter);
    const query = typeof filter === 'string' && filter.trim() ? `${filter} ${scope.query}` : scope.query;
    const deadline = performance.now() + timeout;
    const firstUntakenCursor = (): string => takenUpTo.get(query) ?? FIRST_CURSOR;
    let cursor = takenIds ? firstUntakenCursor() : FIRST_CURSOR;
    for (;;) {
      closed.throwIfAborted();
      const timeLeft = Math.max(0, Math.ceil(deadline - performance.now()));
      const result = await source.next(query, cursor, timeLeft, closed);
      const [mail] = result.messages;
      if (!mail) {
        addNearMisses(misses, result.nearMisses ?? []);
        return;
      }
      if (takenIds?.has(mail.id) || scope.includes?.(mail) === false) {
        if (cursor === firstUntakenCursor()) takenUpTo.set(query, result.cursor);
        misses.unshift({ message: mail, reasons: [] });
      } else {
        // The source has already applied a filter that is a query.
        let reasons: string[] = [];
        if (typeof filter === 'function') {
          if (!(await filter(mail))) reasons = ['the predicate'];
        } else if (typeof filter !== 'string') {
          reasons = mismatches(mail, filter);
        }
        if (reasons.length === 0) yield mail;
        else misses.unshift({ message: mail, reasons });
      }
      keepNearestMisses(misses);
      cursor = result.cursor;
    }
  }

  function describeMiss({ message, reasons }: Miss): string {
    const line = `\n  - ${describeMessage(message)}`;
    if (scope.takenIds?.has(message.id)) return `${line} (an earlier wait returned it)`;
    if (reasons.length > 0) return `${line} (does not match ${reasons.join(', ')})`;
    return line;
  }

  async function waitFor(
    filter: MailFilter = '',
    options: WaitForOptions & { count?: number | undefined } = {},
  ): Promise<FullMessage | FullMessage[]> {
    const { count = 1, timeout = DEFAULT_TIMEOUT } = options;
    if (!Number.isInteger(count) || count < 1)
      throw new MailcaskError('INVALID_WAIT', 'The count must be a whole number above zero');
    const milliseconds = toMilliseconds(timeout);
    let found: FullMessage[] = [];
    const misses: Miss[] = [];
    for await (const mail of scan(filter, milliseconds, scope.takenIds, misses)) {
      // A wait takes its messages only when it is complete, so that one that fails takes nothing. Another wait may
      // therefore have taken some of those found so far.
      found = [...found, mail].filter(({ id }) => !scope.takenIds?.has(id));
      if (found.length < count) continue;
      for (const { id } of found) scope.takenIds?.add(id);
      return options.count === undefined ? mail : found;
    }
    const others = misses
      .filter(({ message }) => !found.some(({ id }) => id === message.id))
      .slice(0, NEAREST_SHOWN);
    const outcome = found.length > 0 ? `only ${found.length} came` : 'none came';
    const nearest =
      others.length > 0
        ? `The nearest that did arrive:${others.map(describeMiss).join('')}`
        : 'The sink has no other mail.';
    throw new MailcaskError(
      'TIMEOUT',
      `Waited ${milliseconds} ms for ${formatCount(count, 'message')}${describeWanted(filter)}, and ${outcome}. ${nearest}`,
    );
  }

  return {
    waitFor: waitFor as MailView['waitFor'],
    async expectNone(filter = '', { timeout = DEFAULT_QUIET_TIME } = {}) {
      for await (const mail of scan(filter, toMilliseconds(timeout), scope.takenIds)) {
        throw new MailcaskError(
          'UNEXPECTED_MAIL',
          `Expected no message${describeWanted(filter)}, and got ${describeMessage(mail)}`,
        );
      }
    },
    async list(filter = '') {
      const all: FullMessage[] = [];
      for await (const mail of scan(filter, 0, undefined)) all.push(mail);
      return all.reverse();
    },
    async clear() {
      if (!scope.includes) return source.deleteAll();
      for await (const { id } of scan('', 0, undefined)) {
        await source.delete(id).catch(ignoreNotFound);
      }
    },
  };
}
