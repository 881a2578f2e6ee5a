// Waits, lists and clears over a part of a sink's mail: all of it, or one inbox.
import { MailcaskError, ignoreNotFound } from '../base/errors.js';
import { counted, parseTimeout } from '../base/units.js';
import { checkQuery, type Cask } from '../cask/cask.js';
import type { FullMessage, Message } from '../message/types.js';
import { checkPattern, describeFilter, describeMessage, mismatches } from './patterns.js';
import type { MailFilter, MailView, MailSource, WaitForOptions } from './types.js';

/** A little under the 5 s of vitest and Jest, so that the error which explains is the one that is seen. */
const DEFAULT_TIMEOUT = 4000;
const DEFAULT_QUIET = 500;
const NEAREST_SHOWN = 5;

export interface Scope {
  /** Empty for all mail. */
  query: string;
  /** Such as ` for ann@example.com`. */
  description: string;
  /** Which of the query's matches belong to it, if not all. */
  holds?: (message: Message) => boolean;
  /** The ids that waits have returned, if they are to be passed over. */
  taken?: Set<string>;
}

interface Miss {
  message: Message;
  reasons: string[];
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

export function mailOf(cask: Cask): MailSource {
  return {
    next: (query, cursor, timeout, signal) => cask.wait(query, { cursor, timeout, signal }),
    delete: (id) => cask.delete(id),
    async deleteAll() {
      await cask.deleteMatching('');
    },
  };
}

/** The methods need no `this`, so a test may take them apart. */
export function createMailView(source: MailSource, scope: Scope, closed: AbortSignal): MailView {
  /** For each query, the cursor up to which every match has been taken. */
  const floors = new Map<string, string>();
  const matching = (filter: MailFilter): string =>
    scope.description + (filter === '' ? '' : ` matching ${describeFilter(filter)}`);

  /** Yields the matches until the time is up, and notes the nearest of the others in `misses`. */
  async function* scan(
    filter: MailFilter,
    timeout: number,
    taken: ReadonlySet<string> | undefined,
    misses: Miss[] = [],
  ): AsyncGenerator<FullMessage> {
    // By itself, as a dangling OR would otherwise take the scope for its other side.
    if (typeof filter === 'string') checkQuery(filter);
    else if (typeof filter !== 'function') checkPattern(filter);
    const query = typeof filter === 'string' && filter.trim() ? `${filter} ${scope.query}` : scope.query;
    const deadline = performance.now() + timeout;
    let cursor = (taken && floors.get(query)) ?? '0';
    for (;;) {
      closed.throwIfAborted();
      const result = await source.next(
        query,
        cursor,
        Math.max(0, Math.ceil(deadline - performance.now())),
        closed,
      );
      const [mail] = result.messages;
      if (!mail) {
        const known = new Set(misses.map(({ message }) => message.id));
        for (const message of result.nearMisses ?? [])
          if (!known.has(message.id)) misses.push({ message, reasons: [] });
        return;
      }
      if (taken?.has(mail.id) || scope.holds?.(mail) === false) {
        if (cursor === (floors.get(query) ?? '0')) floors.set(query, result.cursor);
        misses.unshift({ message: mail, reasons: [] });
      } else {
        const reasons =
          typeof filter === 'string'
            ? []
            : typeof filter === 'function'
              ? (await filter(mail))
                ? []
                : ['the predicate']
              : mismatches(mail, filter);
        if (reasons.length === 0) yield mail;
        else misses.unshift({ message: mail, reasons });
      }
      misses.sort((a, b) => a.reasons.length - b.reasons.length).splice(NEAREST_SHOWN);
      cursor = result.cursor;
    }
  }

  function explain({ message, reasons }: Miss): string {
    const why = scope.taken?.has(message.id)
      ? ' (an earlier wait returned it)'
      : reasons.length > 0
        ? ` (does not match ${reasons.join(', ')})`
        : '';
    return `\n  - ${describeMessage(message)}${why}`;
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
    for await (const mail of scan(filter, milliseconds, scope.taken, misses)) {
      // Nothing is taken until the wait is complete, so another may have been first, and one that fails takes nothing.
      found = [...found, mail].filter(({ id }) => !scope.taken?.has(id));
      if (found.length < count) continue;
      for (const { id } of found) scope.taken?.add(id);
      return options.count === undefined ? mail : found;
    }
    const others = misses
      .filter(({ message }) => !found.some(({ id }) => id === message.id))
      .slice(0, NEAREST_SHOWN);
    const outcome = found.length > 0 ? `only ${found.length} came` : 'none came';
    const nearest =
      others.length > 0
        ? `The nearest that did arrive:${others.map(explain).join('')}`
        : 'The sink has no other mail.';
    throw new MailcaskError(
      'TIMEOUT',
      `Waited ${milliseconds} ms for ${counted(count, 'message')}${matching(filter)}, and ${outcome}. ${nearest}`,
    );
  }

  return {
    waitFor: waitFor as MailView['waitFor'],
    async expectNone(filter = '', { timeout = DEFAULT_QUIET } = {}) {
      for await (const mail of scan(filter, toMilliseconds(timeout), scope.taken)) {
        throw new MailcaskError(
          'UNEXPECTED_MAIL',
          `Expected no message${matching(filter)}, and got ${describeMessage(mail)}`,
        );
      }
    },
    async list(filter = '') {
      const all: FullMessage[] = [];
      for await (const mail of scan(filter, 0, undefined)) all.push(mail);
      return all.reverse();
    },
    async clear() {
      if (!scope.holds) return source.deleteAll();
      for await (const { id } of scan('', 0, undefined)) {
        await source.delete(id).catch(ignoreNotFound);
      }
    },
  };
}
