// Marks what a query looks for, ignoring case and accents as the search does.
import type { VNode } from 'preact';

const TERM = /(-?)(?:([a-z-]+):)?(?:"([^"]*)"|([^\s()"]+))/gi;
const SHOWN_IN_TEXT = /^(from|to|cc|bcc|addressed|subject|filename)?$/i;
const MAX_MARKED_LENGTH = 200_000;

/** One character for each character, so that a position in the result is one in the text. */
const fold = (text: string): string =>
  text.replace(/[^\x80-\uffff]+|[^]/g, (run) =>
    (run < '\x80' ? run : run.normalize('NFD').charAt(0)).toLowerCase().slice(0, run.length),
  );

export function highlightsOf(query: string): RegExp | undefined {
  const wanted = Array.from(query.matchAll(TERM)).flatMap(([, not, operator = '', phrase, word]) => {
    const value = phrase ?? word ?? '';
    if (not || !value.trim() || !SHOWN_IN_TEXT.test(operator) || /^(OR|AND|NOT)$/.test(word ?? '')) return [];
    const pattern = fold(value)
      .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
      .replace(/\s+/g, '\\s+');
    // Bare words match from their start, except in scripts without spaces.
    return !operator && /^[a-z\d]/.test(pattern) ? `\\b${pattern}` : pattern;
  });
  return wanted.length > 0 ? new RegExp(wanted.join('|'), 'g') : undefined;
}

export function Marked({ text, marks }: { text: string; marks: RegExp | undefined }): VNode {
  const pieces: (string | VNode)[] = [];
  let end = 0;
  for (const { 0: found, index } of marks ? fold(text.slice(0, MAX_MARKED_LENGTH)).matchAll(marks) : []) {
    pieces.push(text.slice(end, index), <mark>{text.slice(index, index + found.length)}</mark>);
    end = index + found.length;
  }
  return <>{[...pieces, text.slice(end)]}</>;
}
