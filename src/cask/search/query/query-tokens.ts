// Cuts the text of a query into tokens. People type queries by the habits of Gmail, Outlook and the shell, and paste
// subjects and addresses into them, so most signs have several spellings.
import { takePeople } from './pasted-people.js';
import { assertNoSlip, isReplyPrefix, unknownOperatorProblem } from './query-operators.js';
import { IF_IT_IS_TEXT, QueryScanner, type SignToken, type Token, type ValueToken } from './query-scanner.js';
import { ADDRESS_OPERATORS, OPERATORS } from './query-terms.js';

const OR = /OR(?=[\s(){"]|$)/y;
/** A bar without a term on each side is text. */
const BAR = /\|\|?(?=\s*[^\s)}|])/y;
const AND = /AND(?=[\s(){"]|$)/y;
/** Between two terms these signs only separate them, as in a pasted `Invoice - March`. */
const SEPARATOR = /(?:&&?|[-‐–—]+|[:,;])(?=\s+[^\s)])/y;
const NOT = /-|NOT(?=[\s({"]|$)/y;
/** Braces are text in `{{name}}`, in `{A-B}@host` and in JSON. */
const OPENING_BRACE = /\{(?!\{|"[^"]*":)(?=[^{}]*\}(?:[\s)|]|$))/y;
/** The braces of a placeholder such as `{name}` are text too, unlike those of `{from:ann}`. */
const BRACES_AROUND_ONE_WORD = new RegExp(String.raw`\{(?!-?(?:${OPERATORS.join('|')}):)[^\s,|{}"]*\}`, 'iy');
/** `https://…` and `std::vector` are text. */
const NAME_WITH_COLON = new RegExp(
  `(?:rfc822[a-z-]*|[a-z][a-z_-]*):(?!//|:)|(?:${OPERATORS.join('|')})：`,
  'iy',
);
const END_OF_TERM = /[\s)]|$/y;
/** Only a quote at the end of a word closes the phrase, so `'don't wait'` is one. */
const SINGLE_QUOTED = /['‘’‚`][^\s'‘’`].*?(?<=\S)['’‘`](?=[.,;:!?]*(?:[\s)}|]|$))|«[^«»]+»|»[^«»]+«/y;

/** A bar ends a value if a term of its own follows it. Otherwise it parts the items of a list, as in `from:a|b`. */
const END_AT_BAR = String.raw`(?!\|\|?(?:[("]|\s+[^\s)}]|[a-z_-]+:(?!//)))`;
const PLAIN_VALUE = new RegExp(String.raw`[^\s()"“”„](?:${END_AT_BAR}[^\s()"“”„])*`, 'iy');
const PLAIN_VALUE_IN_BRACES = new RegExp(String.raw`[^\s()"“”„}](?:${END_AT_BAR}[^\s()"“”„}])*`, 'iy');

/** A Message-ID may have parentheses and bars, which would otherwise end the value. */
const IN_ANGLE_BRACKETS = /<[^\s<>"]+@[^\s<>"]+>(?=[\s)}]|$)/y;

/** This is what the groups around a token mean for it. */
interface Surroundings {
  operator: string | undefined;
  isInBraces: boolean;
}

export function tokenize(text: string): Token[] {
  return new Tokenizer(text).readAll();
}

class Tokenizer {
  readonly #scanner: QueryScanner;
  readonly #tokens: Token[] = [];
  /** Each open group has an entry, the innermost last. */
  readonly #groups: Surroundings[] = [];

  constructor(text: string) {
    this.#scanner = new QueryScanner(text);
  }

  readAll(): Token[] {
    while (this.#scanner.hasMore()) {
      const token = this.#readSign() ?? this.#readTerm();
      if (token.kind === 'open') this.#openGroup(token);
      if (token.kind === 'close') this.#groups.pop();
      this.#tokens.push(token);
    }
    return this.#tokens;
  }

  #openGroup({ operator, spelling }: SignToken): void {
    this.#groups.push({
      operator: operator ?? this.#groups.at(-1)?.operator,
      isInBraces: spelling === '{' || this.#isInBraces,
    });
  }

  get #isInBraces(): boolean {
    return this.#groups.at(-1)?.isInBraces ?? false;
  }

  #readSign(): SignToken | undefined {
    const scanner = this.#scanner;
    const previous = this.#tokens.at(-1)?.kind;
    const followsTerm = previous === 'value' || previous === 'close';
    const sign =
      scanner.takeSign('close', this.#isInBraces ? /[)}]/y : /\)/y) ??
      scanner.takeSign('or', OR) ??
      scanner.takeSign('and', AND) ??
      (followsTerm ? (scanner.takeSign('or', BAR) ?? scanner.takeSign('and', SEPARATOR)) : undefined);
    if (sign) return sign;
    if (scanner.isAt(/-+(\s|\)|$)/y)) scanner.fail(`"-" needs a term right after it; ${IF_IT_IS_TEXT}`);
    if (scanner.isAt(/--/y)) scanner.fail('one "-" negates a term; put text that starts with "-" in quotes');
    return scanner.takeSign('not', NOT);
  }

  /** Reads a value or the opening of a group, each with the operator before it. */
  #readTerm(): Token {
    const scanner = this.#scanner;
    const operator = this.#readOperator();
    const mayOpenBraces = !scanner.isAt(BRACES_AROUND_ONE_WORD);
    const opening =
      scanner.takeSign('open', /\(/y) ??
      (mayOpenBraces ? scanner.takeSign('open', OPENING_BRACE) : undefined);
    return opening ? { ...opening, operator } : this.#readValue(operator);
  }

  /** Reads an operator with its colon and returns its name, or returns undefined if the term has none. */
  #readOperator(): string | undefined {
    const scanner = this.#scanner;
    const start = scanner.position;
    const name = scanner.take(NAME_WITH_COLON)?.slice(0, -1).toLowerCase();
    if (name === undefined) return undefined;
    const endsTerm = scanner.isAt(END_OF_TERM);
    if (OPERATORS.includes(name)) {
      if (endsTerm)
        scanner.fail(
          `"${name}:" needs a value right after it; remove the space, or put text in quotes`,
          start,
        );
      return name;
    }
    if (!isReplyPrefix(name) && name !== 'mailto') {
      assertNoSlip(name, scanner, start);
      if (!endsTerm) scanner.fail(unknownOperatorProblem(name), start);
    }
    scanner.position = start;
    return undefined;
  }

  #readValue(operator: string | undefined): ValueToken {
    const scanner = this.#scanner;
    const { position } = scanner;
    const people = this.#readPeople(operator);
    if (people !== undefined) return scanner.valueToken({ operator, position, value: people, quoted: false });
    const quoted = scanner.takeDoubleQuoted() ?? scanner.take(SINGLE_QUOTED)?.slice(1, -1);
    if (quoted !== undefined) {
      const token = scanner.valueToken({ operator, position, value: quoted, quoted: true });
      // The punctuation after a quote belongs to the sentence that it was pasted from.
      scanner.take(/[.,;:!?]+(?=[\s)}]|$)/y);
      return token;
    }
    const value =
      scanner.take(IN_ANGLE_BRACKETS) ?? scanner.take(this.#isInBraces ? PLAIN_VALUE_IN_BRACES : PLAIN_VALUE);
    return scanner.valueToken({ operator, position, value: value ?? '', quoted: false });
  }

  /** Reads `Name <address>`, or a list of addresses, as one value although it has spaces. */
  #readPeople(ownOperator: string | undefined): string | undefined {
    const operator = ownOperator ?? this.#groups.at(-1)?.operator;
    const takesPeople = operator === undefined || ADDRESS_OPERATORS.includes(operator);
    return takesPeople ? takePeople(this.#scanner) : undefined;
  }
}
