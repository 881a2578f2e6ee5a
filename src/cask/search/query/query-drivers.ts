// Finds the indexes that can drive a query. A driver yields candidates in the order of their keys.
import { ANY_MESSAGE } from '../marks.js';
import type { Conditions } from './query-conditions.js';
import {
  candidateTrigrams,
  candidateWords,
  exactWords,
  isDefined,
  joined,
  quote,
  type Completions,
} from './query-matches.js';
import type { Query } from './query-terms.js';

export interface Driver {
  /** These three are pieces of SQL: the table to read, its column of keys, and the condition on its rows. */
  table: string;
  key: string;
  where: string;
  /** Every candidate meets these parts of the query, so they need no further test. */
  covered: Query[];
}

export const ALL_SUMMARIES: Driver = { table: 'summaries s', key: 's.key', where: '1', covered: [] };
export const MESSAGES_BY_SEQ: Driver = { table: 'messages m', key: '+m.key', where: '1', covered: [] };

export class Drivers {
  constructor(
    private readonly conditions: Conditions,
    private readonly complete: Completions,
  ) {}

  /** Returns the drivers for mail that meets all of `parts`. The likeliest to have few candidates is first. */
  findAll(parts: Query[]): Driver[] {
    const thread = parts.find(({ kind }) => kind === 'thread');
    if (thread) return [{ ...ALL_SUMMARIES, where: this.conditions.toSql(thread, 'few'), covered: [thread] }];
    const byTrigrams = this.#byTrigrams(parts);
    const hasText = parts.some((part) => part.kind !== 'has' && exactWords(part, this.complete));
    const byWords = this.#byWords(parts);
    const byStore = parts.map((part) => this.#byStore(part));
    const byText = hasText ? [byWords, byTrigrams] : [byTrigrams, byWords];
    return [...byText, ...byStore].filter(isDefined);
  }

  /** Returns a driver that subtracts the negated words from all mail, or undefined if it would cover no part. */
  findForNegations(parts: Query[]): Driver | undefined {
    const driver = this.#byWords(parts, quote(ANY_MESSAGE));
    return driver && driver.covered.length > 0 ? driver : undefined;
  }

  #byTrigrams(parts: Query[]): Driver | undefined {
    const match = candidateTrigrams({ kind: 'and', parts }, this.complete);
    if (match === undefined) return undefined;
    const where = `trigrams MATCH ${this.conditions.bind(match)}`;
    return { table: 'trigrams', key: 'trigrams.rowid', where, covered: [] };
  }

  #byWords(parts: Query[], alsoWanted?: string): Driver | undefined {
    const exact = (part: Query): string | undefined => exactWords(part, this.complete);
    const negated = (part: Query): string | undefined => (part.kind === 'not' ? exact(part.part) : undefined);
    const wanted = [...parts.map((part) => exact(part) ?? candidateWords(part)), alsoWanted].filter(
      isDefined,
    );
    if (wanted.length === 0) return undefined;
    const unwanted = parts.map(negated).filter(isDefined);
    const match = [joined(wanted, 'AND'), ...unwanted.map((words) => `(${words})`)].join(' NOT ');
    return {
      table: 'words',
      key: 'words.rowid',
      where: `words MATCH ${this.conditions.bind(match)}`,
      covered: parts.filter((part) => exact(part) ?? negated(part)),
    };
  }

  /** Returns a driver from the indexes of mail.db, each of which has its rows in the order of their keys. */
  #byStore(part: Query): Driver | undefined {
    if (part.kind !== 'mailbox' && part.kind !== 'within' && part.kind !== 'tag') return byState(part);
    // A name that the store does not have becomes the empty name, which no mail has.
    const [name = '', ...otherSpellings] = this.conditions.spellings(part);
    if (otherSpellings.length > 0) return undefined;
    const bound = this.conditions.bind(name);
    if (part.kind === 'tag')
      return { table: 'tags t', key: 't.key', where: `t.tag = ${bound}`, covered: [part] };
    return byMessagesIndex('by_mailbox', `m.mailbox = ${bound}`, part);
  }
}

/** Returns a driver for an `is:` term or its negation, if mail.db has an index for that. */
function byState(part: Query): Driver | undefined {
  const isNegated = part.kind === 'not';
  const term = isNegated ? part.part : part;
  if (term.kind !== 'is') return undefined;
  if (term.state === 'read' || term.state === 'unread') {
    const wantsRead = isNegated ? term.state === 'unread' : term.state === 'read';
    return byMessagesIndex('by_read', wantsRead ? 'm.read = 1' : 'm.read = 0', part);
  }
  if (term.state === 'tagged' && !isNegated) return byMessagesIndex('tagged', "m.tags <> '[]'", part);
  if (term.state === 'archived' && isNegated) return byMessagesIndex('unrolled', 'm.bag IS NULL', part);
  return undefined;
}

function byMessagesIndex(index: string, where: string, part: Query): Driver {
  return { table: `messages m INDEXED BY messages_${index}`, key: 'm.key', where, covered: [part] };
}
