// Lays out rows of text from mail as a table for a terminal or for Markdown.
import stringWidth from 'string-width';
import { markdownInline } from '../../base/markdown.js';
import { printable } from '../../base/printable.js';

const COLUMN_GAP = 2;
const MIN_LAST_COLUMN_WIDTH = 20;

export interface Column {
  title: string;
  /** The width is counted in terminal cells. */
  maxWidth?: number;
}

/** Cuts text to a width, between whole characters, and marks the cut with an ellipsis. */
function shortenToWidth(text: string, width: number): string {
  if (stringWidth(text) <= width) return text;
  let kept = '';
  for (const { segment } of new Intl.Segmenter().segment(text)) {
    if (stringWidth(kept + segment) >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}

/** Returns a table with aligned columns. The last column gets the room that is left of `totalWidth`. */
export function terminalTable(
  columns: readonly Column[],
  rows: readonly string[][],
  totalWidth = Infinity,
): string {
  const titles = columns.map(({ title }) => title.toUpperCase());
  const cells = [titles, ...rows].map((row) =>
    row.map((text, at) => shortenToWidth(printable(text), columns[at]?.maxWidth ?? Infinity)),
  );
  const widestCellIn = (column: number): number =>
    cells.reduce((widest, row) => Math.max(widest, stringWidth(row[column] ?? '')), 0);
  const leadingWidths = columns.slice(0, -1).map((_, at) => widestCellIn(at) + COLUMN_GAP);
  const usedWidth = leadingWidths.reduce((sum, width) => sum + width, 0);
  const lastWidth = Math.max(MIN_LAST_COLUMN_WIDTH, totalWidth - usedWidth);
  const fitToColumn = (text: string, at: number): string => {
    const width = leadingWidths[at];
    return width === undefined
      ? shortenToWidth(text, lastWidth)
      : text + ' '.repeat(width - stringWidth(text));
  };
  return cells.map((row) => `${row.map(fitToColumn).join('').trimEnd()}\n`).join('');
}

export function markdownTable(columns: readonly Column[], rows: readonly string[][]): string {
  const lines = [
    columns.map(({ title }) => title),
    columns.map(() => '---'),
    ...rows.map((row) => row.map(markdownInline)),
  ];
  return lines.map((cells) => `| ${cells.join(' | ')} |\n`).join('');
}
