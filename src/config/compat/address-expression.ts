// Mailpit limits recipients by a regular expression, and Mailcask by patterns with `*`. This file converts the usual
// expressions. The patterns never allow an address that the expression refuses, apart from its letter case.
import { refuseValue } from './foreign-variables.js';

const MAX_PATTERNS = 1000;
const INNERMOST_GROUP = /\((?:\?:)?([^()]*)\)/;
/** This matches literal text and `.*`, between optional anchors. */
const PLAIN_EXPRESSION = /^(\^?)((?:\.\*|\\[.+@-]|[\w@.-])+)(\$?)$/;

function refuseExpression(): never {
  return refuseValue(
    'only text, ".*", "^", "$" and choices such as (a|b) can be converted; set this key with patterns such as @example.com',
  );
}

export function toAddressPatterns(expression: string): string[] {
  const pending = [`(${expression.replace(/^\(\?i\)/, '')})`];
  const patterns = new Set<string>();
  for (const [index, candidate] of pending.entries()) {
    if (index > MAX_PATTERNS) refuseExpression();
    const group = INNERMOST_GROUP.exec(candidate);
    if (!group) {
      patterns.add(toPattern(candidate));
      continue;
    }
    const before = candidate.slice(0, group.index);
    const after = candidate.slice(group.index + group[0].length);
    const isRepeatedOrEscaped = /^[*+?{]/.test(after) || before.endsWith('\\');
    if (isRepeatedOrEscaped) refuseExpression();
    for (const choice of (group[1] ?? '').split('|')) pending.push(before + choice + after);
  }
  return [...patterns];
}

function toPattern(expression: string): string {
  const [, start, body = '', end] = PLAIN_EXPRESSION.exec(expression) ?? refuseExpression();
  // A dot without a backslash is taken for a dot, which is what its author nearly always means.
  const text = body.replace(/\\(.)|\.\*/g, (_match, escaped: string | undefined) => escaped ?? '*');
  return `${start ? '' : '*'}${text}${end ? '' : '*'}`.replace(/\*+/g, '*');
}
