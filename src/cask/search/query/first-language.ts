// Reads a query as the first version of the language did, in which `|`, braces, single quotes and most stars were plain
// text. A hold that was placed in that language must keep all that it kept, so what this file finds must never change.
import { parseTokens } from './query-grammar.js';
import { QueryScanner, type Token } from './query-scanner.js';
import { toTerm, type Query, type TermSource, type ValueReading } from './query-terms.js';

const FIRST_OPERATORS =
  /(?:from|to|cc|bcc|reply-to|header-to|addressed|subject|message-id|filename|mailbox|tag|thread|is|has|before|after|newer|older|larger|smaller):(?!\/\/)/iy;

/** Throws a `QueryError` if the first language did not have this query. */
export function parseFirstLanguage(text: string, now: number): Query {
  const scanner = new QueryScanner(text);
  const tokens: Token[] = [];
  while (scanner.hasMore()) tokens.push(readSign(scanner) ?? readTerm(scanner));
  return parseTokens({ text, tokens, now, readValue }).query;
}

function readSign(scanner: QueryScanner): Token | undefined {
  if (scanner.isAt(/-+(\s|\)|$)|--/y)) scanner.fail('"-" needs a term right after it');
  return (
    scanner.takeSign('close', /\)/y) ??
    scanner.takeSign('or', /OR(?=[\s()"]|$)/y) ??
    scanner.takeSign('and', /AND(?=[\s()"]|$)/y) ??
    scanner.takeSign('not', /-|NOT(?=[\s("]|$)/y)
  );
}

function readTerm(scanner: QueryScanner): Token {
  const operator = scanner.take(FIRST_OPERATORS)?.slice(0, -1).toLowerCase();
  if (operator === undefined && scanner.isAt(/[a-z][a-z_-]*:(?!\/\/)/iy)) scanner.fail('this is no operator');
  const opening = scanner.takeSign('open', /\(/y);
  if (opening) return { ...opening, operator };
  const { position } = scanner;
  const quoted = scanner.takeDoubleQuoted();
  const value = quoted ?? scanner.take(/[^\s()"“”„]+/y) ?? '';
  return scanner.valueToken({ operator, position, value, quoted: quoted !== undefined });
}

function readValue(source: TermSource): ValueReading {
  const term = toTerm(source);
  const isText = term.kind === 'words' || term.kind === 'mention';
  return { term: isText ? { ...term, onlyInText: true } : term, itemCount: 1 };
}
