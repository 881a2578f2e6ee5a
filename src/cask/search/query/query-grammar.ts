// Builds the tree of a query from its tokens. Whatever cannot be understood is an error that names its place: a query
// may go on to delete mail, so no part of one is ever passed over.
import { IF_IT_IS_TEXT, QueryError, type SignToken, type Token, type ValueToken } from './query-scanner.js';
import type { Query, TermSource, ValueReading, WrittenTerm } from './query-terms.js';

/** Each item of a list counts as a term, because it costs as much to search for. */
const LIMITS = { terms: 100, depth: 20 };

export interface ParsedQuery {
  query: Query;
  /** These are the terms that have been read, in their order. */
  writtenTerms: WrittenTerm[];
  /** This is the index of an AND that shares its group with an OR, so that their precedence decides the meaning. */
  andBesideOr: number | undefined;
}

export interface GrammarSource {
  text: string;
  tokens: readonly Token[];
  now: number;
  /** Returns what one value means. */
  readValue: (source: TermSource) => ValueReading;
}

/** `operator` is the one that a group stands under, as in `from:(ann OR bo)`. */
interface Scope {
  operator: string | undefined;
  depth: number;
  negated: boolean;
}

export function parseTokens(source: GrammarSource): ParsedQuery {
  return new QueryGrammar(source).parse();
}

class QueryGrammar {
  readonly #writtenTerms: WrittenTerm[] = [];
  #andBesideOr: number | undefined;
  #termCount = 0;
  #next = 0;

  constructor(private readonly source: GrammarSource) {}

  parse(): ParsedQuery {
    const parts = this.#readParts({ operator: undefined, depth: 0, negated: false });
    const stray = this.#take('close');
    if (stray) this.#fail(`this "${stray.spelling}" closes nothing; ${IF_IT_IS_TEXT}`, stray.position);
    const query: Query = { kind: 'and', parts };
    return { query, writtenTerms: this.#writtenTerms, andBesideOr: this.#andBesideOr };
  }

  /** Reads the parts of a group, which stand apart by spaces or by AND. */
  #readParts(scope: Scope, { isInBraces = false } = {}): Query[] {
    const parts: Query[] = [];
    let firstAnd: number | undefined;
    while (this.#peek() && this.#peek()?.kind !== 'close') {
      const and = parts.length > 0 ? this.#take('and') : undefined;
      if (isInBraces && and && /^(?:AND|&&)$/.test(and.spelling))
        this.#fail('braces mean OR, so AND needs parentheses in them, as in {(a AND b) c}', and.position);
      firstAnd ??= and?.position;
      parts.push(this.#readAnyOf(scope));
    }
    if (parts.some(({ kind }) => kind === 'or')) this.#andBesideOr ??= firstAnd;
    return parts;
  }

  /** Reads terms that are joined by OR, which binds tighter than the space, as it does in Gmail. */
  #readAnyOf(scope: Scope): Query {
    const first = this.#readOperand(scope);
    const parts = [first];
    while (this.#take('or')) parts.push(this.#readOperand(scope));
    return parts.length > 1 ? { kind: 'or', parts } : first;
  }

  /** Reads one term, one negation or one group. */
  #readOperand(scope: Scope): Query {
    const token = this.#peek();
    if (!token || token.kind === 'close')
      this.#fail('a term is missing', token?.position ?? this.source.text.length);
    if (scope.depth > LIMITS.depth) this.#fail(`a query may nest ${LIMITS.depth} deep`, token.position);
    this.#next++;
    const depth = scope.depth + 1;
    switch (token.kind) {
      case 'value':
        return this.#readTerm(token, scope);
      case 'not':
        return { kind: 'not', part: this.#readOperand({ ...scope, depth, negated: !scope.negated }) };
      case 'open':
        return this.#readGroup(token, { ...scope, depth, operator: token.operator ?? scope.operator });
      default:
        return this.#fail(`"${token.spelling}" needs a term on each side`, token.position);
    }
  }

  #readTerm(token: ValueToken, scope: Scope): Query {
    const { value, quoted, position, nextCharacter } = token;
    const fail = (problem: string): never => this.#fail(problem, position);
    const operator = token.operator ?? scope.operator;
    const { term, itemCount } = this.source.readValue({
      operator,
      value,
      quoted,
      now: this.source.now,
      fail,
    });
    this.#termCount += itemCount;
    if (this.#termCount > LIMITS.terms)
      fail(`a query may have ${LIMITS.terms} terms, counting each item of a list`);
    const namesOperator = token.operator !== undefined;
    const { negated } = scope;
    this.#writtenTerms.push({
      term,
      itemCount,
      operator,
      value,
      quoted,
      position,
      namesOperator,
      negated,
      nextCharacter,
    });
    return term;
  }

  /** A message must match all parts in parentheses, and any part in braces. */
  #readGroup({ spelling, position }: SignToken, scope: Scope): Query {
    const isInBraces = spelling === '{';
    const parts = this.#readParts(scope, { isInBraces });
    const isClosed = this.#take('close')?.spelling === (isInBraces ? '}' : ')');
    if (!isClosed) this.#fail(`this "${spelling}" is never closed; ${IF_IT_IS_TEXT}`, position);
    if (parts.length === 0) this.#fail(`these ${isInBraces ? 'braces' : 'parentheses'} are empty`, position);
    return { kind: isInBraces ? 'or' : 'and', parts };
  }

  #peek(): Token | undefined {
    return this.source.tokens[this.#next];
  }

  #take(kind: SignToken['kind']): SignToken | undefined {
    const token = this.#peek();
    if (token?.kind !== kind) return undefined;
    this.#next++;
    return token;
  }

  #fail(problem: string, position: number): never {
    throw new QueryError(problem, this.source.text, position);
  }
}
