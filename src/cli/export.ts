import { InvalidArgumentError, Option, type Command } from 'commander';
import type { StreamOptions } from '../cask/archive-manager.js';
import { MailcaskError } from '../base/errors.js';
import { counted, formatSize, parseSize } from '../base/units.js';
import type { FrontEndCask } from '../cask/front-end-cask.js';
import { addCommand, queryOf, takeQuery, withCask } from './command.js';
import { print, printJson, printNote, printWarnings } from './terminal/output.js';

interface Flags {
  format?: string;
  output: string;
  maxSize?: number;
  dialect?: string;
  envelope?: true;
  metadata?: true;
  pretty?: true;
  attachments: boolean;
  dryRun?: true;
  json?: true;
}

function sizeArgument(text: string): number {
  const size = parseSize(text);
  if (!size) throw new InvalidArgumentError('Expected a size such as 500MB.');
  return size;
}

export function addExport(program: Command): void {
  const command = addCommand(
    program,
    'export',
    'Write the messages that match a query to a file, oldest first.',
    /^archive\.formatters$/,
  );
  takeQuery(command)
    .option(
      '--format <FORMAT>',
      "json, jsonl, mbox, csv, md, zip, maildir, or one of your own. Default: the output's extension, or json",
    )
    .option(
      '--output <PATH>',
      'A file, a folder to put archive_<timestamp>.<extension> in, or - for standard output.',
      '.',
    )
    .option(
      '--max-size <SIZE>',
      'Split the output between messages into files of at most this size.',
      sizeArgument,
    )
    .addOption(new Option('--dialect <DIALECT>', 'Of an mbox.').choices(['mboxrd', 'mboxcl2']))
    .option('--envelope', 'Add the envelope as trace headers (mbox, zip, maildir).')
    .option('--metadata', 'Add totals and the date range (json, md).')
    .option('--pretty', 'Indent JSON.')
    .option(
      '--no-attachments',
      'Leave out the attachments, and with them the raw bytes (json, jsonl, csv, md).',
    )
    .option('--dry-run', 'Say what would be written, and write nothing.')
    .option('--json', 'Print the report as JSON.')
    .action((words: string[], flags: Flags) => {
      const query = queryOf(words);
      return withCask(command, 'reader', (cask) => runExport(cask, query, flags));
    });
}

async function runExport(cask: FrontEndCask, query: string, flags: Flags): Promise<void> {
  const { output, maxSize, dryRun = false } = flags;
  const extension = /\.(\w+)$/.exec(output)?.[1] ?? '';
  const format = flags.format ?? (cask.registry.hasFormatter(extension) ? extension : 'json');
  cask.registry.getFormatter(format);
  const options: StreamOptions = {
    query,
    format,
    includeAttachments: flags.attachments,
    includeEnvelope: flags.envelope ?? false,
    includeMetadata: flags.metadata ?? false,
    prettyPrint: flags.pretty ?? false,
    ...(flags.dialect && { dialect: flags.dialect }),
  };

  if (output === '-' || output === '/dev/stdout') {
    if (maxSize ?? flags.json ?? dryRun)
      throw new MailcaskError('INVALID_USAGE', '--max-size, --json and --dry-run need a file as --output');
    const stream = await cask.archives.streamEmails(options);
    for await (const chunk of stream.chunks) await print(chunk);
    printWarnings(stream.result());
    printNote(`Exported ${counted(stream.result().count, 'message')}`);
    return;
  }
  const result = await cask.archives.exportEmails({
    ...options,
    output,
    dryRun,
    ...(maxSize && { maxSizeBytes: maxSize }),
  });
  if (flags.json) return printJson(result);
  printWarnings(result);
  const place =
    result.files.length > 1
      ? `${result.files.length} files:${result.files.map(({ path }) => `\n  ${path}`).join('')}`
      : result.location;
  await print(
    `${dryRun ? 'Would export' : 'Exported'} ${counted(result.count, 'message')} (${formatSize(result.size)}) to ${place ?? ''}\n`,
  );
}
