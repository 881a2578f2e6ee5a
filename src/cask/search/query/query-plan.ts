// From a query's tree to SQL. One index drives: it yields candidates in the order of their keys, so a page
// costs about as much as its rows, and the remaining terms are tested on each candidate's summary.
import { KEYS_PER_MILLISECOND } from '../../../message/ids.js';
import type { Store } from '../../store/store.js';
import { ANY_MESSAGE } from '../marks.js';
import { Conditions } from './query-conditions.js';
import {
  candidateTrigrams,
  candidateWords,
  exactWords,
  isDefined,
  joined,
  quote,
  type Completions,
} from './query-matches.js';
import type { Query } from './query.js';

/** Up to this many candidates are tested one by one, which is cheaper than asking an index about all mail. */
const FEW = 300;
const MOST_SIDES = 8;

export interface Page {
  /** By time of receipt, or as they were committed. */
  order: 'newest' | 'oldest' | 'arrival';
  /** The key of the last message of the previous page; its seq in the order of arrival. */
  after?: number | undefined;
  /** Leaves out mail that was committed later. */
  upToSeq?: number;
  /** The lowest and the highest key to consider. */
  keys?: readonly [number, number];
  offset?: number | undefined;
  /** Negative for all. */
  limit: number;
}

export interface PlanSource {
  store: Pick<Store, 'messages' | 'totals'>;
  complete: Completions;
  /** Runs a query that gives one number. */
  ask: (sql: string, parameters: object) => number;
}

interface Driver {
  table: string;
  key: string;
  where: string;
  /** The parts that need no further test. */
  covered: Query[];
}

const ALL: Driver = { table: 'summaries s', key: 's.key', where: '1', covered: [] };
const BY_SEQ: Driver = { table: 'messages m', key: '+m.key', where: '1', covered: [] };

export function planQuery(
  query: Query,
  page: Page,
  columns: string,
  source: PlanSource,
): { sql: string; parameters: object } {
  const plan = new Plan(source);
  return { sql: plan.select(conjuncts(query), page, columns), parameters: plan.conditions.parameters };
}

export function conjuncts(query: Query): Query[] {
  return query.kind === 'and' ? query.parts.flatMap(conjuncts) : [query];
}

class Plan {
  readonly conditions: Conditions;

  constructor(private readonly source: PlanSource) {
    this.conditions = new Conditions(source.store.messages, source.complete);
  }

  select(parts: Query[], page: Page, columns: string, maySplit = true): string {
    const { conditions } = this;
    const bind = conditions.bind.bind(conditions);
    const arrivedAfter = page.order === 'arrival' ? (page.after ?? 0) : undefined;
    const bySeq =
      arrivedAfter !== undefined &&
      (parts.length === 0 || this.source.store.totals().lastSeq - arrivedAfter <= FEW);
    const [lowest, highest] = this.#keyRange(parts, page).map((key) => bind(BigInt(key)));
    const within = ({ key, where }: Driver): string =>
      `${where} AND ${key} >= ${lowest ?? ''} AND ${key} <= ${highest ?? ''}`;

    const drivers = bySeq ? [BY_SEQ] : this.#drivers(parts);
    // The word index answers many terms at once, and so drives unless another has hardly any candidates.
    const isSparse = (driver: Driver): boolean =>
      driver.table !== 'words' &&
      this.source.ask(
        `SELECT count(*) FROM (SELECT 1 FROM ${driver.table} WHERE ${within(driver)} LIMIT ${FEW})`,
        conditions.parameters,
      ) < FEW;
    const sparse = bySeq ? BY_SEQ : parts.length > 1 ? drivers.find(isSparse) : undefined;
    const driver =
      sparse ??
      drivers[0] ??
      (maySplit && page.order !== 'arrival' ? this.#union(parts, page) : undefined) ??
      this.#negations(parts) ??
      ALL;

    const { table, key, covered } = driver;
    const seq = bySeq ? 'm.seq' : '+m.seq';
    const where = [
      within(driver),
      's.seq = m.seq',
      ...(arrivedAfter === undefined ? [] : [`${seq} > ${bind(arrivedAfter)}`]),
      ...(page.upToSeq === undefined ? [] : [`${seq} <= ${bind(page.upToSeq)}`]),
      ...parts
        .filter((part) => !covered.includes(part))
        .map((part) => conditions.of(part, sparse !== undefined)),
    ];
    // CROSS JOIN keeps SQLite from choosing another order.
    const from = [
      table,
      ...(table === ALL.table ? [] : [`summaries s ON s.key = ${key}`]),
      ...(table.startsWith(BY_SEQ.table) ? [] : ['messages m ON m.key = s.key']),
    ];
    return `SELECT ${columns} FROM ${from.join(' CROSS JOIN ')} WHERE ${where.join(' AND ')}
      ORDER BY ${{ newest: `${key} DESC`, oldest: key, arrival: seq }[page.order]}
      LIMIT ${bind(page.limit)} OFFSET ${bind(page.offset ?? 0)}`;
  }

  #keyRange(parts: Query[], { order, after, keys = [0, Number.MAX_SAFE_INTEGER] }: Page): [number, number] {
    let lowest = order === 'oldest' && after !== undefined ? after + 1 : keys[0];
    let highest = order === 'newest' && after !== undefined ? after - 1 : keys[1];
    for (const part of parts) {
      if (part.kind === 'after') lowest = Math.max(lowest, part.time * KEYS_PER_MILLISECOND);
      if (part.kind === 'before')
        highest = Math.min(highest, part.time * KEYS_PER_MILLISECOND + this.source.store.totals().keyDrift);
    }
    return [lowest, highest];
  }

  /** The likeliest to be sparse first. */
  #drivers(parts: Query[]): Driver[] {
    const thread = parts.find(({ kind }) => kind === 'thread');
    if (thread) return [{ ...ALL, where: this.conditions.of(thread, true), covered: [thread] }];
    const trigrams = candidateTrigrams({ kind: 'and', parts }, this.source.complete);
    const byTrigrams =
      trigrams === undefined
        ? undefined
        : {
            table: 'trigrams',
            key: 'trigrams.rowid',
            where: `trigrams MATCH ${this.conditions.bind(trigrams)}`,
            covered: [],
          };
    const hasText = parts.some((part) => part.kind !== 'has' && exactWords(part, this.source.complete));
    const byWords = this.#byWords(parts);
    const byStore = parts.map((part) => this.#byStore(part));
    return (hasText ? [byWords, byTrigrams, ...byStore] : [byTrigrams, byWords, ...byStore]).filter(
      isDefined,
    );
  }

  #byWords(parts: Query[], fallback?: string): Driver | undefined {
    const exact = (part: Query): string | undefined => exactWords(part, this.source.complete);
    const wanted = [...parts.map((part) => exact(part) ?? candidateWords(part)), fallback].filter(isDefined);
    if (wanted.length === 0) return undefined;
    const negated = (part: Query): string | undefined => (part.kind === 'not' ? exact(part.part) : undefined);
    const match = [
      joined(wanted, 'AND'),
      ...parts
        .map(negated)
        .filter(isDefined)
        .map((unwanted) => `(${unwanted})`),
    ].join(' NOT ');
    return {
      table: 'words',
      key: 'words.rowid',
      where: `words MATCH ${this.conditions.bind(match)}`,
      covered: parts.filter((part) => exact(part) ?? negated(part)),
    };
  }

  #negations(parts: Query[]): Driver | undefined {
    const driver = this.#byWords(parts, quote(ANY_MESSAGE));
    return driver?.covered.length ? driver : undefined;
  }

  /** The indexes of mail.db, each of which has its rows in the order of their keys. */
  #byStore(part: Query): Driver | undefined {
    const through = (index: string, where: string): Driver => ({
      table: `messages m INDEXED BY messages_${index}`,
      key: 'm.key',
      where,
      covered: [part],
    });
    const term = part.kind === 'not' ? part.part : part;
    if (term.kind === 'is') {
      if (term.state === 'read' || term.state === 'unread')
        return through('by_read', `m.read = ${Number((term.state === 'read') === (term === part))}`);
      if (term.state === 'tagged' && term === part) return through('tagged', "m.tags <> '[]'");
      if (term.state === 'archived' && term !== part) return through('unrolled', 'm.bag IS NULL');
    }
    if (part.kind !== 'mailbox' && part.kind !== 'within' && part.kind !== 'tag') return undefined;
    const [name = '', ...others] = this.conditions.spellings(part);
    if (others.length > 0) return undefined;
    const bound = this.conditions.bind(name);
    return part.kind === 'tag'
      ? { table: 'tags t', key: 't.key', where: `t.tag = ${bound}`, covered: [part] }
      : through('by_mailbox', `m.mailbox = ${bound}`);
  }

  /** Where no one index has all sides of an OR, each side finds a page of its own. */
  #union(parts: Query[], page: Page): Driver | undefined {
    const sidesOf = (part: Query): Query[] =>
      part.kind === 'or'
        ? part.parts
        : part.kind === 'within'
          ? part.mailboxes.map((name) => ({ kind: 'within', mailboxes: [name] }))
          : [];
    const choice = parts.find((part) => sidesOf(part).length > 1 && sidesOf(part).length <= MOST_SIDES);
    if (!choice) return undefined;
    const sidePage = { ...page, offset: 0, limit: page.limit < 0 ? -1 : page.limit + (page.offset ?? 0) };
    const selects = sidesOf(choice).map((side) => {
      const sideParts = parts.flatMap((part) => (part === choice ? conjuncts(side) : part));
      return `SELECT * FROM (${this.select(sideParts, sidePage, 's.key', false)})`;
    });
    return { table: `(${selects.join(' UNION ')}) u`, key: 'u.key', where: '1', covered: parts };
  }
}
