import type { Command } from 'commander';
import { formatCount, formatSize } from '../base/units.js';
import { recipientsOf } from '../message/derived-fields.js';
import type { Message } from '../message/types.js';
import {
  addCommand,
  queryOf,
  addQueryArgument,
  addFormatOption,
  printFormatOf,
  type PrintFormat,
} from './command.js';
import { addSourceOptions, withMailSource } from './mail-source.js';
import { print, printJson, printNote } from './terminal/output.js';
import { formatToMinute } from './terminal/utc-time.js';

const COLUMNS = [
  { title: 'Id' },
  { title: 'Received (UTC)' },
  { title: 'From', maxWidth: 30 },
  { title: 'To', maxWidth: 30 },
  { title: 'Size' },
  { title: 'Subject' },
];

function toRow(message: Message): string[] {
  const { id, receivedAt, from, envelope, size, subject } = message;
  const [first = '', ...others] = recipientsOf(message);
  const recipients = others.length > 0 ? `${first} +${others.length}` : first;
  return [
    id,
    formatToMinute(receivedAt),
    from?.address || envelope.from,
    recipients,
    formatSize(size),
    subject,
  ];
}

export async function printMessages(messages: readonly Message[], format: PrintFormat): Promise<void> {
  const { markdownTable, terminalTable } = await import('./terminal/table.js');
  const rows = messages.map(toRow);
  const width = process.stdout.isTTY ? process.stdout.columns || Infinity : Infinity;
  await print(format === 'markdown' ? markdownTable(COLUMNS, rows) : terminalTable(COLUMNS, rows, width));
}

export function addList(program: Command): void {
  const command = addCommand(program, 'list', 'List the messages that match a query, newest first.');
  addFormatOption(addSourceOptions(addQueryArgument(command)))
    .option('--limit <N>', 'How many, up to 1000. Default: 50', Number)
    .option('--cursor <CURSOR>', 'Go on where an earlier list ended.')
    .action((words: string[], options: { format: PrintFormat; limit?: number; cursor?: string }) => {
      const query = queryOf(words);
      return withMailSource(command, async (source) => {
        const page = await source.list(query, options);
        const format = printFormatOf(options);
        if (format === 'json') return printJson(page);
        if (page.messages.length > 0 || format === 'markdown') await printMessages(page.messages, format);
        else printNote(query ? 'No message matches.' : 'There is no mail.');
        if (page.hint) printNote(page.hint);
        if (page.cursor) printNote(`There are more: add --cursor ${page.cursor}`);
        if (page.behind)
          printNote(
            `The index is behind by ${formatCount(page.behind, 'message')}, which this list leaves out.`,
          );
      });
    });
}
