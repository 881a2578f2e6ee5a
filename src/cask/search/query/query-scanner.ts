// Moves through the text of a query, and defines the tokens that the text is cut into.
import { MailcaskError } from '../../../base/errors.js';

const EXCERPT_LENGTH = 30;
/** This ends the error for a sign that pasted text may well have. */
export const IF_IT_IS_TEXT = 'if it is meant as text, put the text in double quotes';

export class QueryError extends MailcaskError {
  override name = 'QueryError';

  constructor(
    readonly problem: string,
    readonly query: string,
    /** The place that is wrong is at this index of `query`. */
    readonly position: number,
  ) {
    const excerpt = query.slice(position, position + EXCERPT_LENGTH);
    const place = excerpt ? `character ${position + 1} (${excerpt})` : 'its end';
    super('INVALID_QUERY', `Bad query at ${place}: ${problem}`);
  }
}

/** A sign joins terms, negates one, or opens or closes a group. */
export interface SignToken {
  kind: 'and' | 'or' | 'not' | 'open' | 'close';
  /** This is the sign as the query spells it, such as `OR` or `|`. */
  spelling: string;
  /** The sign starts at this index of the query. */
  position: number;
  /** This is the operator before a group, as in `from:(ann OR bo)`. */
  operator?: string | undefined;
}

export interface ValueToken {
  kind: 'value';
  operator: string | undefined;
  /** The value has no quotes or escapes left. */
  value: string;
  quoted: boolean;
  /** The value starts at this index of the query. */
  position: number;
  /** This is the character after the value, or `''` at the end of the query. */
  nextCharacter: string;
}

export type Token = SignToken | ValueToken;

/** All patterns that are given to a scanner must be sticky. */
export class QueryScanner {
  position = 0;

  constructor(readonly text: string) {}

  /** Skips white space, and returns true if some text is left. */
  hasMore(): boolean {
    this.take(/\s+/y);
    return this.position < this.text.length;
  }

  isAt(pattern: RegExp): boolean {
    pattern.lastIndex = this.position;
    return pattern.test(this.text);
  }

  /** Moves past the text that the pattern matches here and returns it, or returns undefined. */
  take(pattern: RegExp): string | undefined {
    const start = this.position;
    if (!this.isAt(pattern)) return undefined;
    this.position = pattern.lastIndex;
    return this.text.slice(start, this.position);
  }

  takeSign(kind: SignToken['kind'], pattern: RegExp): SignToken | undefined {
    const { position } = this;
    const spelling = this.take(pattern);
    return spelling === undefined ? undefined : { kind, spelling, position };
  }

  /** Takes a value in double quotes, if one starts here, and returns it without them. */
  takeDoubleQuoted(): string | undefined {
    if (!this.isAt(/["“”„]/y)) return undefined;
    const found =
      this.take(/"(?:\\[^]|[^"\\])*"|[“”„][^“”"]*[“”"]/y) ??
      this.fail('this quote is never closed; close it, or leave it out');
    return found.slice(1, -1).replace(/\\(["\\])/g, '$1');
  }

  /** Returns the token of a value that has just been taken. */
  valueToken(taken: Omit<ValueToken, 'kind' | 'nextCharacter'>): ValueToken {
    return { kind: 'value', ...taken, nextCharacter: this.text.charAt(this.position) };
  }

  fail(problem: string, position = this.position): never {
    throw new QueryError(problem, this.text, position);
  }
}
