// A pasted subject may have anything in it: `-Wall`, `DO NOT REPLY`, an unclosed quote or `:)`. This file tells such a
// query by its look, and finds the part of it that is the subject.
import { isReplyPrefix } from './query-operators.js';
import { OPERATORS } from './query-terms.js';

const OPERATOR_TERM = String.raw`-?(?:${OPERATORS.join('|')}):(?:"(?:\\.|[^"\\])*"|[^\s"()]+)`;
const LEADING_TERMS = new RegExp(String.raw`^\s*(?:${OPERATOR_TERM}\s+)*`, 'i');
const TRAILING_TERMS = new RegExp(String.raw`^(?:\s+${OPERATOR_TERM})+\s*$`, 'i');
/** This matches the start of `[ops] Deploy`, `Re: Deploy` and `Deploy failed: disk full`. */
const SUBJECT_START =
  /^(?:\[[^\]]+\]|(?:[\p{L}\p{N}[#]\S*(?<!:) +){0,8}?([^\s"'():：-][^\s"():：]*) ?[:：](\s|$)?)/u;

export interface PastedSubject {
  subject: string;
  /** The subject starts at this index of the query. Before and after it stand only terms with operators. */
  start: number;
}

export function findPastedSubject(text: string): PastedSubject | undefined {
  const leading = LEADING_TERMS.exec(text)?.[0] ?? '';
  const rest = text.slice(leading.length);
  const spaces = Array.from(rest.matchAll(/(?<!\s)\s/g), ({ index }) => index);
  const end = spaces.find((index) => TRAILING_TERMS.test(rest.slice(index))) ?? rest.length;
  const subject = rest.slice(0, end).trim();
  return looksLikeSubject(subject) ? { subject, start: leading.length } : undefined;
}

function looksLikeSubject(text: string): boolean {
  const [start, word, space] = SUBJECT_START.exec(text) ?? [];
  if (start === undefined) return false;
  if (word === undefined || isReplyPrefix(word)) return true;
  return space !== undefined && !OPERATORS.includes(word.toLowerCase());
}
