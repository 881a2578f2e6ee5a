import type { Command } from 'commander';
import type { AuditEntry } from '../cask/cask.js';
import { addCommand, withCask } from './command.js';
import { printJson, printNote, printTable } from './terminal/output.js';
import { formatToSecond } from './terminal/utc-time.js';

const COLUMN_TITLES = ['Time (UTC)', 'Who', 'From', 'Action', 'Bag', 'Details'];
/** Every entry can have these fields. The Details column shows all the others. */
const GENERAL_FIELDS = ['id', 'at', 'actor', 'via', 'address', 'action', 'sealedIn'];
const MAX_LIST_SHOWN = 3;

/** Returns a value as JSON. A long list, such as one of message ids, is replaced by its length. */
function formatDetail(value: unknown): string {
  const isLongList = Array.isArray(value) && value.length > MAX_LIST_SHOWN;
  return JSON.stringify(isLongList ? value.length : value);
}

function detailsOf(entry: AuditEntry): string {
  return Object.entries(entry)
    .filter(([key]) => !GENERAL_FIELDS.includes(key))
    .map(([key, value]) => `${key}=${formatDetail(value)}`)
    .join(' ');
}

function toRow(entry: AuditEntry & { sealedIn: number | null }): string[] {
  return [
    formatToSecond(entry.at),
    entry.actor,
    entry.address ?? entry.via,
    entry.action,
    String(entry.sealedIn ?? '-'),
    detailsOf(entry),
  ];
}

export function addAudit(program: Command): void {
  const command = addCommand(program, 'audit', 'Print the audit log, newest first.');
  command
    .option('--limit <N>', 'How many entries, up to 1000. Default: 50', Number)
    .option('--cursor <CURSOR>', 'Go on where an earlier page ended.')
    .option('--json', 'Print JSON, which has every id.')
    .action((options: { limit?: number; cursor?: string; json?: true }) =>
      withCask(command, 'reader', async (cask) => {
        const page = cask.custody.audit(options);
        if (options.json) return printJson(page);
        if (page.entries.length === 0) printNote('The audit log is empty.');
        else await printTable(COLUMN_TITLES, page.entries.map(toRow));
        if (page.cursor) printNote(`There are more: add --cursor ${page.cursor}`);
      }),
    );
}
