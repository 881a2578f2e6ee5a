// Parses the text of a query into a tree. Whatever cannot be understood is an error that names its place:
// a query may go on to delete mail, so no part of one is ever passed over.
import { MailcaskError } from '../../../base/errors.js';
import { findDoubt, type QueryUse } from './query-doubts.js';
import { OPERATORS, toTerm, type Term, type WrittenTerm } from './query-terms.js';

export type Query = Term | { kind: 'and' | 'or'; parts: Query[] } | { kind: 'not'; part: Query };

const LIMITS = { characters: 4000, terms: 100, depth: 20 };
const EXCERPT_LENGTH = 30;
const QUOTES = '"“”„';

export class QueryError extends MailcaskError {
  override name = 'QueryError';

  constructor(
    problem: string,
    readonly query: string,
    /** The place that is wrong is at this index of `query`. */
    readonly position: number,
  ) {
    const excerpt = query.slice(position, position + EXCERPT_LENGTH);
    const place = excerpt ? `character ${position + 1} (${excerpt})` : 'its end';
    super('INVALID_QUERY', `Bad query at ${place}: ${problem}`);
  }
}

/**
 * Returns the tree of a query. An empty query matches all mail. `now` is what `newer:` and `older:` count back from.
 */
export function parseQuery(text: string, now: number): Query {
  return new QueryParser(text, now).parse();
}

/** Throws if the query cannot be understood. */
export function checkQuery(text: string): void {
  parseQuery(text, 0);
}

/**
 * Throws if the query cannot be understood, or if a part of it is probably read differently from how it was meant.
 * Call it before a query deletes mail or becomes a hold.
 *
 * @example
 * assertUnambiguous('-filename:.pdf', 'delete'); // Passes.
 * assertUnambiguous('-filename:*.pdf', 'delete'); // Throws, because `*` is no wildcard there.
 */
export function assertUnambiguous(text: string, use: QueryUse): void {
  const parser = new QueryParser(text, 0);
  parser.parse();
  const { writtenTerms, andBesideOr } = parser;
  for (const [index, written] of writtenTerms.entries()) {
    const doubt = findDoubt(written, writtenTerms[index - 1], use);
    if (doubt) throw new QueryError(doubt, text, written.position);
  }
  if (andBesideOr !== undefined) {
    throw new QueryError(
      'OR binds tighter than AND here, unlike in SQL; add parentheses, as in (a AND b) OR c',
      text,
      andBesideOr,
    );
  }
}

/** `operator` is the one that a group stands under, as in `from:(ann OR bo)`. */
interface Scope {
  operator?: string;
  depth: number;
  negated: boolean;
}

class QueryParser {
  /** These are the terms that have been read, in their order. */
  readonly writtenTerms: WrittenTerm[] = [];
  /** This is the index of an AND that shares its group with an OR, so that their precedence decides the meaning. */
  andBesideOr: number | undefined;
  #at = 0;

  constructor(
    private readonly text: string,
    private readonly now: number,
  ) {}

  parse(): Query {
    if (this.text.length > LIMITS.characters)
      this.#fail(`a query may have ${LIMITS.characters} characters`, LIMITS.characters);
    const parts = this.#readAllOf({ depth: 0, negated: false });
    if (this.#at < this.text.length) this.#fail('this ")" closes nothing');
    return { kind: 'and', parts };
  }

  /** Reads the parts of a group, which are joined by spaces or by AND. */
  #readAllOf(scope: Scope): Query[] {
    const parts: Query[] = [];
    let firstAnd: number | undefined;
    while (!this.#atEndOfGroup()) {
      const start = this.#at;
      if (parts.length > 0 && this.#take(/AND(?=[\s("]|$)/y)) firstAnd ??= start;
      parts.push(this.#readAnyOf(scope));
    }
    if (parts.some(({ kind }) => kind === 'or')) this.andBesideOr ??= firstAnd;
    return parts;
  }

  /** Reads terms that are joined by OR, which binds tighter than the space, as it does in Gmail. */
  #readAnyOf(scope: Scope): Query {
    const first = this.#readOperand(scope);
    const parts = [first];
    while (!this.#atEndOfGroup() && this.#take(/OR(?=[\s()"]|$)/y)) parts.push(this.#readOperand(scope));
    return parts.length > 1 ? { kind: 'or', parts } : first;
  }

  /** Reads one term, one negation or one group. */
  #readOperand(scope: Scope): Query {
    this.#checkStartOfTerm(scope);
    if (this.#take(/-|NOT(?=[\s("]|$)/y))
      return {
        kind: 'not',
        part: this.#readOperand({ ...scope, depth: scope.depth + 1, negated: !scope.negated }),
      };

    const start = this.#at;
    const name = this.#readOperatorName();
    const operator = name ?? scope.operator;
    if (this.#isAt(/\(/y))
      return this.#readGroup({ ...scope, ...(operator && { operator }), depth: scope.depth + 1 });
    if (this.writtenTerms.length >= LIMITS.terms) this.#fail(`a query may have ${LIMITS.terms} terms`, start);

    const valueStart = this.#at;
    const quoted = QUOTES.includes(this.text.charAt(valueStart));
    const value = quoted ? this.#readQuoted() : (this.#take(/[^\s()"“”„]+/y) ?? '');
    const term = toTerm({
      operator,
      value,
      quoted,
      now: this.now,
      fail: (problem) => this.#fail(problem, valueStart),
    });
    this.writtenTerms.push({
      term,
      operator,
      value,
      quoted,
      position: valueStart,
      namesOperator: name !== undefined,
      negated: scope.negated,
      nextCharacter: this.text.charAt(this.#at),
    });
    return term;
  }

  #checkStartOfTerm(scope: Scope): void {
    if (this.#atEndOfGroup()) this.#fail('a term is missing');
    if (scope.depth > LIMITS.depth) this.#fail(`a query may nest ${LIMITS.depth} deep`);
    if (this.#isAt(/(OR|AND)(?=[\s()"]|$)/y)) this.#fail('OR and AND need a term on each side');
    if (this.#isAt(/-+(\s|\)|$)/y)) this.#fail('"-" needs a term right after it');
    if (this.#isAt(/--/y)) this.#fail('one "-" negates a term; put text that starts with "-" in quotes');
  }

  /** Reads an operator with its colon and returns its name, or returns undefined if the term has none. */
  #readOperatorName(): string | undefined {
    const start = this.#at;
    // `https://…` is text, not an operator.
    const withColon = this.#take(/[a-z][a-z_-]*:(?!\/\/)/iy);
    if (withColon === undefined) return undefined;
    const name = withColon.slice(0, -1).toLowerCase();
    if (!OPERATORS.includes(name)) {
      this.#fail(
        `"${name}:" is not an operator; put text with a colon in quotes, or use one of ${OPERATORS.join(', ')}`,
        start,
      );
    }
    if (this.#isAt(/\s|\)|$/y)) this.#fail(`"${name}:" needs a value right after it`, start);
    return name;
  }

  #readGroup(scope: Scope): Query {
    const start = this.#at;
    this.#at++;
    const parts = this.#readAllOf(scope);
    if (!this.#take(/\)/y)) this.#fail('this "(" is never closed', start);
    if (parts.length === 0) this.#fail('these parentheses are empty', start);
    return { kind: 'and', parts };
  }

  #readQuoted(): string {
    const found =
      this.#take(/"(?:\\[^]|[^"\\])*"|[“”„][^“”"]*[“”"]/y) ?? this.#fail('this quote is never closed');
    return found.slice(1, -1).replace(/\\(["\\])/g, '$1');
  }

  /** Skips white space, and returns true if a `)` or the end of the query follows. */
  #atEndOfGroup(): boolean {
    this.#take(/\s+/y);
    return this.#isAt(/\)|$/y);
  }

  #isAt(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    return pattern.test(this.text);
  }

  /** Moves past the text that a sticky pattern matches here and returns it, or returns undefined. */
  #take(pattern: RegExp): string | undefined {
    const start = this.#at;
    if (!this.#isAt(pattern)) return undefined;
    this.#at = pattern.lastIndex;
    return this.text.slice(start, this.#at);
  }

  #fail(problem: string, position = this.#at): never {
    throw new QueryError(problem, this.text, position);
  }
}
