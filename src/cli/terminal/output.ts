// Results go to standard output, and remarks about them to standard error.
import { printable } from '../../base/printable.js';
import { formatCount } from '../../base/units.js';
import type { ArchiveResult } from '../../cask/archive-manager.js';

const WARNINGS_SHOWN = 5;
/** The longest label is followed by a colon and two spaces. */
const LABEL_PADDING = 3;

export type Fact = readonly [label: string, value: string];

// A failed write is reported to its callback; without a listener it would also end the process.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

export function print(content: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) =>
    process.stdout.write(content, (error) => (error ? reject(error) : resolve())),
  );
}

/** Returns JSON that is safe to print. JSON.stringify alone leaves some characters that a terminal would act on. */
export function terminalSafeJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(/[^\n]+/g, printable);
}

export function printJson(value: unknown): Promise<void> {
  return print(`${terminalSafeJson(value, 2)}\n`);
}

export function printNote(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** Prints a line for each fact, with the values aligned. */
export function printFacts(facts: readonly Fact[]): Promise<void> {
  const width = Math.max(...facts.map(([label]) => label.length)) + LABEL_PADDING;
  const lines = facts.map(([label, value]) => `${label}:`.padEnd(width) + `${printable(value)}\n`);
  return print(lines.join(''));
}

export function printWarnings({
  warnings,
  warningCount,
}: Pick<ArchiveResult, 'warnings' | 'warningCount'>): void {
  for (const { message } of warnings.slice(0, WARNINGS_SHOWN)) printNote(`Warning: ${message}`);
  if (warningCount > WARNINGS_SHOWN)
    printNote(`… and ${formatCount(warningCount - WARNINGS_SHOWN, 'more warning')}`);
}

export async function printTable(titles: readonly string[], rows: readonly string[][]): Promise<void> {
  const { terminalTable } = await import('./table.js');
  const columns = titles.map((title) => ({ title }));
  await print(terminalTable(columns, rows));
}
