import type { Command } from 'commander';
import type { AuditEntry } from '../cask/cask.js';
import { addCommand, withCask } from './command.js';
import { printJson, printNote, printTable } from './terminal/output.js';

const COMMON = ['id', 'at', 'actor', 'via', 'address', 'action', 'sealedIn'];
const IDS_SHOWN = 3;

function detailsOf(entry: AuditEntry): string {
  const shown = (value: unknown): string =>
    JSON.stringify(Array.isArray(value) && value.length > IDS_SHOWN ? value.length : value);
  return Object.entries(entry)
    .flatMap(([key, value]) => (COMMON.includes(key) ? [] : `${key}=${shown(value)}`))
    .join(' ');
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
        else
          await printTable(
            ['Time (UTC)', 'Who', 'From', 'Action', 'Bag', 'Details'],
            page.entries.map((entry) => [
              entry.at.slice(0, 19).replace('T', ' '),
              entry.actor,
              entry.address ?? entry.via,
              entry.action,
              String(entry.sealedIn ?? '-'),
              detailsOf(entry),
            ]),
          );
        if (page.cursor) printNote(`There are more: add --cursor ${page.cursor}`);
      }),
    );
}
