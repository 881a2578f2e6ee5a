// Turns a query's tree into an SQL condition on `summaries s` and `messages m`. Values only ever become parameters.
import type { Database } from 'better-sqlite3';
import { fold } from '../../../base/fold.js';
import type { Store } from '../../store/store.js';
import { ADDRESS_END, ADDRESS_START, ENVELOPE_START, columnOf } from '../fields.js';
import { TRAITS } from '../marks.js';
import { exactWords, hasPrefix, joined, type Completions } from './query-matches.js';
import { matchesPattern } from './query-patterns.js';
import { isPlace } from './query-places.js';
import type { FieldTerm, Pattern, Query } from './query-terms.js';

/** With `few` candidates, the word index is asked about each. With `many`, it is asked once for all its matches. */
export type CandidateCount = 'few' | 'many';

const STATE_CONDITIONS = {
  read: '+m.read',
  unread: 'NOT m.read',
  tagged: "+m.tags <> '[]'",
  archived: '+m.bag IS NOT NULL',
};

/** Returns the text that a field's column must contain to match the term. */
function searchedTextOf(term: Exclude<FieldTerm, Pattern>): string {
  if (term.kind === 'substring') return term.text;
  return (term.address.startsWith('@') ? '' : ADDRESS_START) + term.address + ADDRESS_END;
}

/** Defines the SQL functions that the conditions call. */
export function defineConditionFunctions(db: Database): void {
  db.function('matches_pattern', { deterministic: true }, (text: string, pattern: string) =>
    Number(matchesPattern(text, JSON.parse(pattern) as Pattern)),
  );
}

/** Returns the keys of those of the rows in question that an expression of the word index matches. */
export type KeysMatching = (match: string, shape: { isPhrase: boolean }) => readonly number[];

export class Conditions {
  readonly parameters: Record<string, string | number | bigint> = {};
  readonly #names = new Map<string, string[]>();
  #parameterCount = 0;

  constructor(
    private readonly messages: Pick<Store['messages'], 'names'>,
    private readonly complete: Completions,
    private readonly keysMatching?: KeysMatching,
  ) {}

  /** Adds a parameter with this value, and returns its name for use in SQL. */
  bind(value: string | number | bigint): string {
    const name = `p${this.#parameterCount}`;
    this.#parameterCount++;
    this.parameters[name] = value;
    return `@${name}`;
  }

  toSql(query: Query, candidates: CandidateCount): string {
    switch (query.kind) {
      case 'and':
      case 'or':
        if (query.parts.length === 0) return '1';
        return joined(
          query.parts.map((part) => this.toSql(part, candidates)),
          query.kind.toUpperCase(),
        );
      case 'not':
        return `NOT (${this.toSql(query.part, candidates)})`;
      case 'words':
      case 'mention':
      case 'messageId':
        return this.#hasWords(query, candidates);
      case 'address':
      case 'substring':
      case 'pattern':
        return joined(
          query.fields.map((field) => this.#matchesField(`s.${columnOf(field)}`, query)),
          'OR',
        );
      case 'headerTo':
        return this.#matchesField(
          `substr(s.f_to, 1, instr(s.f_to, ${this.bind(ENVELOPE_START)}))`,
          query.term,
        );
      case 'any':
        return '1';
      case 'place': {
        // A place may stand for thousands of names, so each list is one parameter.
        const names = (kind: 'mailbox' | 'tag'): string =>
          `SELECT value FROM json_each(${this.bind(JSON.stringify(this.namesOfPlace(query.name, kind)))})`;
        const hasTag = `EXISTS (SELECT 1 FROM tags WHERE tags.key = m.key AND tag IN (${names('tag')}))`;
        return `(+m.mailbox IN (${names('mailbox')}) OR ${hasTag})`;
      }
      case 'thread': {
        // The id of a stored message stands for the thread that it is in now, which a merge may have renamed.
        const name = this.bind(query.name);
        return `s.thread = coalesce((
          SELECT its.thread FROM messages named CROSS JOIN summaries its ON its.key = named.key AND its.seq = named.seq
          WHERE named.id = ${name}), ${name})`;
      }
      case 'mailbox':
      case 'within':
        return `+m.mailbox IN (${this.#bindAll(this.spellings(query))})`;
      case 'tag':
        return `EXISTS (SELECT 1 FROM tags WHERE tags.key = m.key AND tag IN (${this.#bindAll(this.spellings(query))}))`;
      case 'is':
        return STATE_CONDITIONS[query.state];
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

  /**
   * Returns the stored names that a term matches. The store keeps names as they were given, so they are folded here.
   */
  spellings(term: Query & { kind: 'mailbox' | 'tag' | 'thread' | 'within' }): string[] {
    const kind = term.kind === 'tag' ? 'tag' : 'mailbox';
    return this.#storedNames(kind).filter((name) =>
      term.kind === 'within' ? term.mailboxes.includes(name.toLowerCase()) : fold(name) === term.name,
    );
  }

  /** Returns the stored mailboxes, or the stored tags, that `in:` or `label:` names. */
  namesOfPlace(wanted: string, kind: 'mailbox' | 'tag'): string[] {
    return this.#storedNames(kind).filter((name) => isPlace(wanted, name));
  }

  #storedNames(kind: 'mailbox' | 'tag'): string[] {
    const names = this.#names.get(kind) ?? this.messages.names(kind);
    this.#names.set(kind, names);
    return names;
  }

  #hasWords(query: Query & { kind: 'words' | 'mention' | 'messageId' }, candidates: CandidateCount): string {
    const match = exactWords(query, this.complete) ?? '';
    if (this.keysMatching) {
      const isPhrase = query.kind === 'words' ? query.words.length > 1 : match.includes('text : ');
      const keys = JSON.stringify(this.keysMatching(match, { isPhrase }));
      return `+s.key IN (SELECT value FROM json_each(${this.bind(keys)}))`;
    }
    const rows = `SELECT rowid FROM words w WHERE w.words MATCH ${this.bind(match)}`;
    const asksForEach = candidates === 'few' && !hasPrefix(match);
    return asksForEach ? `EXISTS (${rows} AND w.rowid = s.key)` : `+s.key IN (${rows})`;
  }

  /**
   * Binds a list of names. An empty list is replaced by the empty name, which no mail has. SQLite would take an empty
   * list for false, and then find no use for the index that it was told to use.
   */
  #bindAll(values: readonly string[]): string {
    return (values.length > 0 ? values : ['']).map((value) => this.bind(value)).join();
  }

  #matchesField(text: string, term: FieldTerm): string {
    if (term.kind !== 'pattern') return `instr(${text}, ${this.bind(searchedTextOf(term))}) > 0`;
    // SQLite rules out most rows by one piece, which spares it the call into JavaScript.
    const longestPiece = term.pieces.reduce((a, b) => (b.length > a.length ? b : a));
    return `(instr(${text}, ${this.bind(longestPiece)}) > 0 AND matches_pattern(${text}, ${this.bind(JSON.stringify(term))}))`;
  }
}
