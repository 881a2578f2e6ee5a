// Marks what a query looks for, ignoring case and accents as the search does.
import type { VNode } from 'preact';

/** The groups are the minus sign, the operator, a phrase in double quotes, one in single quotes, and a bare word. */
const TERM = /(-?)(?:([a-z\d_-]+):(?=\S))?(?:"([^"]*)"|'(\S.*?)'(?!\w)|([^\s(){}|"]+))/gi;
/** These operators look for text that the page shows. So does a term without an operator. */
const TEXT_OPERATOR = /^(from|to|cc|bcc|addressed|subject|filename)?$/i;
const KEYWORD = /^(OR|AND|NOT)$/;
const ASCII_RUN_OR_ONE_CHARACTER = /[^\x80-\uffff]+|[^]/g;
const MAX_HIGHLIGHTED_LENGTH = 200_000;

/**
 * Returns the text in lower case and without accents. Each character becomes one character, so that a position in the
 * result is also a position in the text.
 */
function foldCaseAndAccents(text: string): string {
  return text.replace(ASCII_RUN_OR_ONE_CHARACTER, (run) => {
    const isAscii = run < '\x80';
    const unaccented = isAscii ? run : run.normalize('NFD').charAt(0);
    return unaccented.toLowerCase().slice(0, run.length);
  });
}

function patternOfTerm(operator: string, value: string): string {
  const escaped = foldCaseAndAccents(value).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const pattern = escaped.replace(/\s+/g, '\\s+');
  // One or two letters match from the start of a word, except in scripts without spaces.
  const startsAtWord = !operator && /^[a-z\d]{1,2}$/.test(pattern);
  return startsAtWord ? `\\b${pattern}` : pattern;
}

/** Returns a pattern for the text that a query looks for, or undefined if there is nothing to highlight. */
export function highlightPatternOf(query: string): RegExp | undefined {
  const patterns: string[] = [];
  for (const [, minus, operator = '', doubleQuoted, singleQuoted, word = ''] of query.matchAll(TERM)) {
    if (minus || !TEXT_OPERATOR.test(operator) || KEYWORD.test(word)) continue;
    const phrase = doubleQuoted ?? singleQuoted;
    // Stars, commas and angle brackets are not part of what is looked for.
    const values = phrase === undefined ? word.split(/[*,;<>]/) : [phrase];
    for (const value of values) if (value.trim()) patterns.push(patternOfTerm(operator, value));
  }
  return patterns.length > 0 ? new RegExp(patterns.join('|'), 'g') : undefined;
}

export function Highlighted({ text, highlights }: { text: string; highlights: RegExp | undefined }): VNode {
  const matches = highlights
    ? foldCaseAndAccents(text.slice(0, MAX_HIGHLIGHTED_LENGTH)).matchAll(highlights)
    : [];
  const pieces: (string | VNode)[] = [];
  let previousEnd = 0;
  for (const match of matches) {
    const end = match.index + match[0].length;
    pieces.push(text.slice(previousEnd, match.index), <mark>{text.slice(match.index, end)}</mark>);
    previousEnd = end;
  }
  pieces.push(text.slice(previousEnd));
  return <>{pieces}</>;
}
