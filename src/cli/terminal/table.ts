// Rows of text from mail, as a table for a terminal or for Markdown.
import stringWidth from 'string-width';
import { markdownInline } from '../../base/markdown.js';
import { printable } from '../../base/printable.js';

export interface Column {
  title: string;
  /** In terminal cells. */
  maxWidth?: number;
}

function fit(text: string, width: number): string {
  if (stringWidth(text) <= width) return text;
  let kept = '';
  for (const { segment } of new Intl.Segmenter().segment(text)) {
    if (stringWidth(kept + segment) >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}

/** The last column gets the room that is left of `totalWidth`. */
export function terminalTable(
  columns: readonly Column[],
  rows: readonly string[][],
  totalWidth = Infinity,
): string {
  const cells = [columns.map(({ title }) => title.toUpperCase()), ...rows].map((row) =>
    row.map((text, at) => fit(printable(text), columns[at]?.maxWidth ?? Infinity)),
  );
  const widths = columns
    .slice(0, -1)
    .map((_, at) => cells.reduce((most, row) => Math.max(most, stringWidth(row[at] ?? '')), 0) + 2);
  const room = Math.max(20, totalWidth - widths.reduce((sum, width) => sum + width, 0));
  const pad = (text: string, at: number): string => {
    const width = widths[at];
    return width === undefined ? fit(text, room) : text + ' '.repeat(width - stringWidth(text));
  };
  return cells.map((row) => `${row.map(pad).join('').trimEnd()}\n`).join('');
}

export function markdownTable(columns: readonly Column[], rows: readonly string[][]): string {
  const lines = [
    columns.map(({ title }) => title),
    columns.map(() => '---'),
    ...rows.map((row) => row.map(markdownInline)),
  ];
  return lines.map((cells) => `| ${cells.join(' | ')} |\n`).join('');
}
