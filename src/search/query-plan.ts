// From a query's tree to SQL. One index drives: it yields candidates in the order of their keys, so a page
// costs about as much as its rows, and the remaining terms are tested on each candidate's summary.
// Values only ever reach SQLite as parameters, and FTS5 as quoted strings.
import { KEYS_PER_MILLISECOND } from '../store/ids.js';
import type { Store } from '../store/store.js';
import {
  ADDRESS_END,
  ADDRESS_FIELDS,
  ADDRESS_START,
  ENVELOPE_START,
  addressWord,
  columnOf,
  type AddressField,
  type Field,
} from './fields.js';
import { fold } from '../base/fold.js';
import { TRAITS } from './index-file.js';
import type { FieldTerm } from './query-terms.js';
import type { Query } from './query.js';

const MAX_TRIGRAMS = 12;

/** Up to this many new messages are tested one by one, which is cheaper than asking an index about all mail. */
const FEW_ARRIVALS = 1000;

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

type Source = Pick<Store, 'catalogue' | 'totals'>;

export function planQuery(
  query: Query,
  page: Page,
  columns: string,
  store: Source,
): { sql: string; parameters: object } {
  const plan = new Plan(store);
  const parts = conjuncts(query);
  const arrivedAfter = page.order === 'arrival' ? (page.after ?? 0) : undefined;
  const bySeq =
    arrivedAfter !== undefined &&
    (parts.length === 0 || store.totals().lastSeq - arrivedAfter <= FEW_ARRIVALS);
  const { from, key, where, covered } = bySeq ? BY_SEQ : plan.driver(parts);
  const seq = bySeq ? 'm.seq' : '+m.seq';
  const { lowest, highest } = keyRange(parts, page, store);
  const conditions = [
    ...where,
    `${key} >= ${plan.bind(BigInt(lowest))} AND ${key} <= ${plan.bind(BigInt(highest))}`,
    's.seq = m.seq',
    ...(arrivedAfter === undefined ? [] : [`${seq} > ${plan.bind(arrivedAfter)}`]),
    ...(page.upToSeq === undefined ? [] : [`${seq} <= ${plan.bind(page.upToSeq)}`]),
    ...parts.filter((part) => !covered.includes(part)).map((part) => plan.condition(part)),
  ];
  return {
    sql: `SELECT ${columns} FROM ${from} WHERE ${conditions.join(' AND ')}
          ORDER BY ${{ newest: `${key} DESC`, oldest: key, arrival: seq }[page.order]}
          LIMIT ${plan.bind(page.limit)} OFFSET ${plan.bind(page.offset ?? 0)}`,
    parameters: plan.parameters,
  };
}

export function conjuncts(query: Query): Query[] {
  return query.kind === 'and' ? query.parts.flatMap(conjuncts) : [query];
}

function keyRange(
  parts: Query[],
  { order, after, keys = [0, Number.MAX_SAFE_INTEGER] }: Page,
  store: Source,
): { lowest: number; highest: number } {
  let lowest = order === 'oldest' && after !== undefined ? after + 1 : keys[0];
  let highest = order === 'newest' && after !== undefined ? after - 1 : keys[1];
  for (const part of parts) {
    if (part.kind === 'after') lowest = Math.max(lowest, part.time * KEYS_PER_MILLISECOND);
    if (part.kind === 'before')
      highest = Math.min(highest, part.time * KEYS_PER_MILLISECOND + store.totals().keyDrift);
  }
  return { lowest, highest };
}

const quote = (text: string): string => `"${text.replaceAll('"', '""')}"`;
const joined = (parts: readonly string[], operator: string): string => `(${parts.join(` ${operator} `)})`;
const isDefined = (part: string | undefined): part is string => part !== undefined;
const anyAddress = (fields: readonly AddressField[], address: string): string =>
  joined(
    fields.map((field) => quote(addressWord(field, address))),
    'OR',
  );

function needleOf(term: FieldTerm): string {
  if (term.kind === 'substring') return term.text;
  return (term.address.startsWith('@') ? '' : ADDRESS_START) + term.address + ADDRESS_END;
}

/** The match of `words` that finds just what the query does, if there is one. */
function exactWords(query: Query): string | undefined {
  switch (query.kind) {
    case 'words':
      return quote(query.words.join(' ')) + (query.prefix ? ' *' : '');
    case 'mention': {
      const indexedWhole = /^[\w.+%-]+@[a-z\d.-]+$/.test(query.address);
      const inText = indexedWhole
        ? quote(addressWord('text', query.address))
        : `text : ${quote(query.words.join(' '))}`;
      return `(${anyAddress(ADDRESS_FIELDS, query.address)} OR ${inText})`;
    }
    case 'address':
      return anyAddress(query.fields, query.address);
    case 'and':
    case 'or': {
      const parts = query.parts.map(exactWords);
      return parts.every(isDefined) ? joined(parts, query.kind.toUpperCase()) : undefined;
    }
    default:
      return undefined;
  }
}

/** A match of `trigrams` that finds at least what the query does, if there is one. */
function candidateTrigrams(query: Query): string | undefined {
  if (query.kind === 'headerTo') return candidateTrigrams(query.term);
  if (query.kind === 'substring' || query.kind === 'address') {
    const characters = Array.from(query.kind === 'address' ? query.address : query.text);
    const all = [...new Set(characters.slice(2).map((_, at) => characters.slice(at, at + 3).join('')))];
    const step = Math.ceil(all.length / MAX_TRIGRAMS);
    return all.length > 0 ? joined(all.filter((_, at) => at % step === 0).map(quote), 'AND') : undefined;
  }
  if (query.kind !== 'and' && query.kind !== 'or') return undefined;
  const parts = query.parts.map(candidateTrigrams);
  const usable = query.kind === 'and' ? parts.some(isDefined) : parts.every(isDefined);
  return usable ? joined(parts.filter(isDefined), query.kind.toUpperCase()) : undefined;
}

interface Driver {
  from: string;
  key: string;
  where: string[];
  /** The parts that need no further test. */
  covered: Query[];
}

const BY_SEQ: Driver = {
  from: 'messages m CROSS JOIN summaries s ON s.key = m.key',
  key: '+m.key',
  where: [],
  covered: [],
};

class Plan {
  readonly parameters: Record<string, string | number | bigint> = {};
  #count = 0;

  constructor(private readonly store: Source) {}

  bind(value: string | number | bigint): string {
    const name = `p${this.#count++}`;
    this.parameters[name] = value;
    return `@${name}`;
  }

  /** CROSS JOIN keeps SQLite from choosing another order. */
  driver(parts: Query[]): Driver {
    const through = (table: string, key: string, where: string, covered: Query[]): Driver => ({
      from: `${table} CROSS JOIN summaries s ON s.key = ${key} CROSS JOIN messages m ON m.key = s.key`,
      key,
      where: [where],
      covered,
    });
    const bySummaries = {
      from: 'summaries s CROSS JOIN messages m ON m.key = s.key',
      key: 's.key',
      where: [],
      covered: [],
    };
    if (parts.some(({ kind }) => kind === 'thread')) return bySummaries;

    const wanted = parts.filter(exactWords);
    if (wanted.length > 0) {
      const unwanted = parts.flatMap((part) => (part.kind === 'not' && exactWords(part.part) ? [part] : []));
      const match = [
        exactWords({ kind: 'and', parts: wanted }),
        ...unwanted.map(({ part }) => `(${exactWords(part) ?? ''})`),
      ];
      return through('words', 'words.rowid', `words MATCH ${this.bind(match.join(' NOT '))}`, [
        ...wanted,
        ...unwanted,
      ]);
    }
    const trigrams = candidateTrigrams({ kind: 'and', parts });
    if (trigrams) return through('trigrams', 'trigrams.rowid', `trigrams MATCH ${this.bind(trigrams)}`, []);

    for (const part of parts) {
      if (part.kind !== 'tag') continue;
      const [tag, ...others] = this.#spellings(part.kind, part.name);
      if (others.length === 0) return through('tags t', 't.key', `t.tag = ${this.bind(tag ?? '')}`, [part]);
    }
    if (!parts.some(({ kind }) => kind === 'mailbox' || kind === 'within')) return bySummaries;
    return {
      from: 'messages m CROSS JOIN summaries s ON s.key = m.key',
      key: 'm.key',
      where: [],
      covered: [],
    };
  }

  condition(query: Query): string {
    switch (query.kind) {
      case 'and':
      case 'or':
        return joined(
          query.parts.map((part) => this.condition(part)),
          query.kind.toUpperCase(),
        );
      case 'not':
        return `NOT (${this.condition(query.part)})`;
      case 'words':
      case 'mention':
        return `+s.key IN (SELECT rowid FROM words WHERE words MATCH ${this.bind(exactWords(query) ?? '')})`;
      case 'address':
      case 'substring':
        return this.#contains(query.fields, needleOf(query));
      case 'headerTo':
        return `instr(s.f_to, ${this.bind(needleOf(query.term))}) BETWEEN 1 AND instr(s.f_to, ${this.bind(ENVELOPE_START)})`;
      case 'thread':
        return `s.thread = ${this.bind(query.name)}`;
      case 'mailbox':
        return `m.mailbox IN (${this.#boundSpellings(query.kind, query.name)})`;
      case 'within': {
        const names = this.store.catalogue
          .names('mailbox')
          .filter((name) => query.mailboxes.includes(name.toLowerCase()));
        return `m.mailbox IN (${names.map((name) => this.bind(name)).join()})`;
      }
      case 'tag':
        return `EXISTS (SELECT 1 FROM tags WHERE tags.key = m.key AND tag IN (${this.#boundSpellings(query.kind, query.name)}))`;
      case 'is':
        return {
          read: 'm.read',
          unread: 'NOT m.read',
          tagged: "m.tags <> '[]'",
          archived: '+m.bag IS NOT NULL',
        }[query.state];
      case 'has':
        return `(s.traits & ${TRAITS[query.content]})`;
      case 'before':
      case 'after':
        return `m.received_at ${query.kind === 'before' ? '<' : '>='} ${this.bind(query.time)}`;
      case 'larger':
      case 'smaller':
        return `m.size ${query.kind === 'larger' ? '>' : '<'} ${this.bind(query.bytes)}`;
    }
  }

  #contains(fields: readonly Field[], text: string): string {
    const needle = this.bind(text);
    return joined(
      fields.map((field) => `instr(s.${columnOf(field)}, ${needle}) > 0`),
      'OR',
    );
  }

  /** The store keeps names as they were given, so folding happens here. */
  #spellings(kind: 'mailbox' | 'tag', folded: string): string[] {
    return this.store.catalogue.names(kind).filter((name) => fold(name) === folded);
  }

  #boundSpellings(kind: 'mailbox' | 'tag', folded: string): string {
    return this.#spellings(kind, folded)
      .map((name) => this.bind(name))
      .join();
  }
}
