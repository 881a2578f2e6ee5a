// Turns a query's tree into SQL. One index is the driver: it yields candidates in the order of their keys, so a page
// costs about as much as its rows, and the remaining terms are tested on each candidate's summary.
import { fold } from '../../../base/fold.js';
import { KEYS_PER_MILLISECOND } from '../../../message/ids.js';
import { NO_LIMIT } from '../../store/statements.js';
import type { Store } from '../../store/store.js';
import { Conditions, type CandidateCount } from './query-conditions.js';
import { ALL_SUMMARIES, Drivers, MESSAGES_BY_SEQ, type Driver } from './query-drivers.js';
import type { Completions } from './query-matches.js';
import { anyOf, type Query } from './query-terms.js';

/** Up to this many candidates are tested one by one, which is cheaper than asking an index about all mail. */
const FEW = 300;
/** An OR with more sides than this is not split into a query for each side. */
const MOST_SIDES = 8;

export interface Page {
  /** `newest` and `oldest` go by the time of receipt, and `arrival` goes by the order of the commits. */
  order: 'newest' | 'oldest' | 'arrival';
  /** This is the key of the last message of the previous page, or its seq if the order is `arrival`. */
  after?: number | undefined;
  /** Mail that was committed after this seq is left out. */
  upToSeq?: number;
  /** Only the keys from the first of these to the second are considered. */
  keys?: readonly [number, number];
  offset?: number | undefined;
  /** The page has at most this many messages, or all of them with `NO_LIMIT`. */
  limit: number;
}

export interface PlanSource {
  store: Pick<Store, 'messages' | 'totals'>;
  complete: Completions;
  /** Runs a query that gives one number. */
  selectNumber: (sql: string, parameters: object) => number;
}

/** These are the names of the SQL parameters that hold the lowest and the highest key. */
interface KeyBounds {
  lowest: string;
  highest: string;
}

interface DriverChoice {
  driver: Driver;
  candidates: CandidateCount;
}

export function planQuery(
  query: Query,
  page: Page,
  columns: string,
  source: PlanSource,
): { sql: string; parameters: object } {
  const plan = new Plan(source);
  const parts = requiredParts(plan.withPlacesResolved(query)).filter(({ kind }) => kind !== 'any');
  return { sql: plan.select(parts, page, columns), parameters: plan.conditions.parameters };
}

/** Returns the parts that a message must all meet to match the query. */
export function requiredParts(query: Query): Query[] {
  return query.kind === 'and' ? query.parts.flatMap(requiredParts) : [query];
}

class Plan {
  readonly conditions: Conditions;
  readonly #drivers: Drivers;

  constructor(private readonly source: PlanSource) {
    this.conditions = new Conditions(source.store.messages, source.complete);
    this.#drivers = new Drivers(this.conditions, source.complete);
  }

  /** Replaces each place by its mailboxes and tags, which have indexes. */
  withPlacesResolved(query: Query): Query {
    if (query.kind === 'place') return this.#resolvePlace(query);
    if (!('parts' in query)) return query;
    const parts = query.parts.map((part) => this.withPlacesResolved(part));
    return query.kind === 'or' ? anyOf(parts) : { kind: 'and', parts };
  }

  /** A place with more names than a union has sides is left as it is, and is tested on each candidate. */
  #resolvePlace(place: Query & { kind: 'place' }): Query {
    const parts = (['mailbox', 'tag'] as const).flatMap((kind) => {
      const names = new Set(this.conditions.namesOfPlace(place.name, kind).map(fold));
      return [...names].map((name): Query => ({ kind, name }));
    });
    if (parts.length > MOST_SIDES) return place;
    // No mail is in the mailbox with the empty name.
    return parts.length > 0 ? anyOf(parts) : { kind: 'mailbox', name: '' };
  }

  /** Returns the SQL for a page of the mail that meets all of `parts`. With `maySplit`, an OR may become a union. */
  select(parts: Query[], page: Page, columns: string, { maySplit = true } = {}): string {
    const { conditions } = this;
    const arrivedAfter = page.order === 'arrival' ? (page.after ?? 0) : undefined;
    const walksBySeq =
      arrivedAfter !== undefined &&
      (parts.length === 0 || this.source.store.totals().lastSeq - arrivedAfter <= FEW);
    const bounds = this.#bindKeyBounds(parts, page);
    const { driver, candidates }: DriverChoice = walksBySeq
      ? { driver: MESSAGES_BY_SEQ, candidates: 'few' }
      : this.#chooseDriver(parts, page, bounds, maySplit);

    // A unary plus keeps SQLite from using the index of that column.
    const seq = walksBySeq ? 'm.seq' : '+m.seq';
    const where = [candidatesWithin(driver, bounds), 's.seq = m.seq'];
    if (arrivedAfter !== undefined) where.push(`${seq} > ${conditions.bind(arrivedAfter)}`);
    if (page.upToSeq !== undefined) where.push(`${seq} <= ${conditions.bind(page.upToSeq)}`);
    for (const part of parts)
      if (!driver.covered.includes(part)) where.push(conditions.toSql(part, candidates));

    const orderings = { newest: `${driver.key} DESC`, oldest: driver.key, arrival: seq };
    return `SELECT ${columns} FROM ${joinedTables(driver)} WHERE ${where.join(' AND ')}
      ORDER BY ${orderings[page.order]}
      LIMIT ${conditions.bind(page.limit)} OFFSET ${conditions.bind(page.offset ?? 0)}`;
  }

  #bindKeyBounds(parts: Query[], { order, after, keys = [0, Number.MAX_SAFE_INTEGER] }: Page): KeyBounds {
    let lowest = order === 'oldest' && after !== undefined ? after + 1 : keys[0];
    let highest = order === 'newest' && after !== undefined ? after - 1 : keys[1];
    for (const part of parts) {
      if (part.kind === 'after') lowest = Math.max(lowest, part.time * KEYS_PER_MILLISECOND);
      if (part.kind === 'before')
        highest = Math.min(highest, part.time * KEYS_PER_MILLISECOND + this.source.store.totals().keyDrift);
    }
    return { lowest: this.conditions.bind(BigInt(lowest)), highest: this.conditions.bind(BigInt(highest)) };
  }

  #chooseDriver(parts: Query[], page: Page, bounds: KeyBounds, maySplit: boolean): DriverChoice {
    const drivers = this.#drivers.findAll(parts);
    if (parts.length > 1) {
      // The word index answers many terms at once, and so drives unless another has hardly any candidates.
      const sparse = drivers.find(
        (driver) => driver.table !== 'words' && this.#hasFewCandidates(driver, bounds),
      );
      if (sparse) return { driver: sparse, candidates: 'few' };
    }
    let driver = drivers[0];
    if (maySplit && page.order !== 'arrival') driver ??= this.#unionDriver(parts, page);
    driver ??= this.#drivers.findForNegations(parts);
    return { driver: driver ?? ALL_SUMMARIES, candidates: 'many' };
  }

  #hasFewCandidates(driver: Driver, bounds: KeyBounds): boolean {
    const where = candidatesWithin(driver, bounds);
    const sql = `SELECT count(*) FROM (SELECT 1 FROM ${driver.table} WHERE ${where} LIMIT ${FEW})`;
    return this.source.selectNumber(sql, this.conditions.parameters) < FEW;
  }

  /** Returns a driver for an OR whose sides no one index has. Each side finds a page of its own. */
  #unionDriver(parts: Query[], page: Page): Driver | undefined {
    const choice = parts.find((part) => sidesOf(part).length > 1 && sidesOf(part).length <= MOST_SIDES);
    if (!choice) return undefined;
    const limit = page.limit === NO_LIMIT ? NO_LIMIT : page.limit + (page.offset ?? 0);
    const sidePage = { ...page, offset: 0, limit };
    const selects = sidesOf(choice).map((side) => {
      const sideParts = parts.flatMap((part) => (part === choice ? requiredParts(side) : part));
      return `SELECT * FROM (${this.select(sideParts, sidePage, 's.key', { maySplit: false })})`;
    });
    return { table: `(${selects.join(' UNION ')}) u`, key: 'u.key', where: '1', covered: parts };
  }
}

function candidatesWithin({ key, where }: Driver, { lowest, highest }: KeyBounds): string {
  return `${where} AND ${key} >= ${lowest} AND ${key} <= ${highest}`;
}

/** Returns the driver's table, joined to `summaries s` and `messages m` unless it is one of them. */
function joinedTables({ table, key }: Driver): string {
  const tables = [table];
  if (table !== ALL_SUMMARIES.table) tables.push(`summaries s ON s.key = ${key}`);
  if (!table.startsWith(MESSAGES_BY_SEQ.table)) tables.push('messages m ON m.key = s.key');
  // CROSS JOIN keeps SQLite from choosing another order.
  return tables.join(' CROSS JOIN ');
}

/** Returns the alternatives that a part offers: the sides of an OR, or the mailboxes of a confined reader. */
function sidesOf(part: Query): Query[] {
  if (part.kind === 'or') return part.parts;
  if (part.kind === 'within') return part.mailboxes.map((name) => ({ kind: 'within', mailboxes: [name] }));
  return [];
}
