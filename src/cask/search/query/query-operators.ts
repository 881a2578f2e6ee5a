// Says what was probably meant by a word with a colon that is no operator: a slip of the hand, the operator of another
// mail program, or the start of a reply's subject.
import { QueryError, type QueryScanner } from './query-scanner.js';
import { OPERATORS } from './query-terms.js';

/** Mail programs put these before the subject of a reply or a forward, in their users' languages. */
const REPLY_PREFIXES = new Set(
  're fw fwd aw wg sv vs vb vl tr rv rif r i res enc antw doorst odp pd ynt ilt bls trs fs atb'.split(' '),
);

/** For the operators of Gmail, Outlook and other mail programs, this says what to write here. */
const REPLACEMENTS: readonly (readonly [RegExp, string])[] = [
  [/^(body|text|content|contents|message)$/, 'write the words without an operator'],
  [/^(received|sent|date|on|since|until)$/, 'write after:2026-03-01 or before:2026-04-01'],
  [/^(has-?attachments?|has_attachments?)$/, 'write has:attachment'],
  [/^(attachments?|attach|file|ext|filetype)$/, 'write filename:, as in filename:*.pdf'],
  [/^(folder|box)$/, 'write in: or mailbox:'],
  [/^(category|categories|keyword|flag)$/, 'write label: or tag:'],
  [/^(sender|author)$/, 'write from:'],
  [/^(recipients?|rcpt|delivered-to)$/, 'write to:'],
  [/^(participants?|people|list)$/, 'write addressed:'],
  [/^(messagesize|size)$/, 'write larger:5MB or smaller:5MB'],
  [/^(id|mid|msgid|msg-id)$/, 'write message-id:'],
  [/^(subj|title)$/, 'write subject:'],
  [/^(isread|read|unread)$/, 'write is:read or is:unread'],
];

export const isReplyPrefix = (name: string): boolean => REPLY_PREFIXES.has(name.toLowerCase());

/** A slip is refused even in what looks like a pasted subject, as the search would otherwise find nothing. */
export class OperatorSlip extends QueryError {}

/**
 * Throws if the name that starts at `start` is a mistyped operator, or one of another program. The scanner stands after
 * the name's colon. With a space there, as in `Form: W-9`, the name is taken for text unless an address follows.
 */
export function assertNoSlip(name: string, scanner: QueryScanner, start: number): void {
  const isText = !scanner.isAt(/[^\s)]|\s+\S*@/y);
  const advice = isText ? undefined : adviceFor(name);
  if (!advice) return;
  const problem = `"${name}:" is not an operator; ${advice} If it is text, put it in quotes`;
  throw new OperatorSlip(problem, scanner.text, start);
}

export function unknownOperatorProblem(name: string): string {
  return `"${name}:" is not an operator; put text with a colon in quotes, or use one of ${OPERATORS.join(', ')}`;
}

function adviceFor(name: string): string | undefined {
  const replacement = REPLACEMENTS.find(([names]) => names.test(name))?.[1];
  if (replacement) return `${replacement}.`;
  const mostEdits = name.length > 5 ? 2 : 1;
  const [nearest] = OPERATORS.map((operator) => ({ operator, edits: countEdits(name, operator) }))
    .filter(({ edits }) => edits <= mostEdits && edits < name.length)
    .sort((a, b) => a.edits - b.edits);
  return nearest && `did you mean "${nearest.operator}:"?`;
}

/** Returns how many letters must be added, dropped, changed or swapped with the next to turn one word into another. */
function countEdits(from: string, to: string): number {
  if (Math.abs(from.length - to.length) > 2) return Infinity;
  // The cell in row `i` and column `j` has the edits between the first `i` letters of one and the first `j` of the other.
  const table: number[][] = [];
  const cell = (i: number, j: number): number => table[i]?.[j] ?? Infinity;
  for (let i = 0; i <= from.length; i++) {
    const row: number[] = [i];
    table.push(row);
    for (let j = 1; j <= to.length; j++) {
      const change = from[i - 1] === to[j - 1] ? 0 : 1;
      const isSwap = from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      const afterSwap = isSwap ? cell(i - 2, j - 2) + 1 : Infinity;
      row.push(Math.min(cell(i - 1, j) + 1, cell(i, j - 1) + 1, cell(i - 1, j - 1) + change, afterSwap));
    }
  }
  return cell(from.length, to.length);
}
