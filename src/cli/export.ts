import { InvalidArgumentError, Option, type Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { formatCount, formatSize, parseSize } from '../base/units.js';
import type { ArchiveResult, StreamOptions } from '../cask/archive-manager.js';
import { addCommand, queryOf, addQueryArgument } from './command.js';
import { addSourceOptions, withMailSource } from './mail-source.js';
import type { Exporter } from './mail-source-types.js';
import { print, printJson, printNote, printWarnings } from './terminal/output.js';

/** The help lists these without loading the formatters. A test keeps the list equal to the registry's. */
export const BUILT_IN_FORMATS = ['json', 'jsonl', 'mbox', 'csv', 'md', 'zip', 'maildir', 'parquet'];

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

function parseSizeArgument(text: string): number {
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
  addSourceOptions(addQueryArgument(command))
    .option(
      '--format <FORMAT>',
      `${BUILT_IN_FORMATS.join(', ')}, or one of your own. Default: the output's extension, or json`,
    )
    .option(
      '--output <PATH>',
      'A file, a folder to put archive_<timestamp>.<extension> in, or - for standard output.',
      '.',
    )
    .option(
      '--max-size <SIZE>',
      'Split the output between messages into files of at most this size.',
      parseSizeArgument,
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
      return withMailSource(command, async (source) => runExport(await source.exporter(), query, flags));
    });
}

/** Returns the format that --format names, or else the one that the output's extension names, or else JSON. */
function chooseFormat({ registry }: Exporter, flags: Flags): string {
  const extension = /\.(\w+)$/.exec(flags.output)?.[1] ?? '';
  return flags.format ?? (registry.hasFormatter(extension) ? extension : 'json');
}

async function runExport(exporter: Exporter, query: string, flags: Flags): Promise<void> {
  const format = chooseFormat(exporter, flags);
  // This throws if the format is unknown, before anything else is checked or written.
  exporter.registry.getFormatter(format);
  const options: StreamOptions = {
    query,
    format,
    includeAttachments: flags.attachments,
    includeEnvelope: flags.envelope ?? false,
    includeMetadata: flags.metadata ?? false,
    prettyPrint: flags.pretty ?? false,
    ...(flags.dialect && { dialect: flags.dialect }),
  };
  if (flags.output === '-' || flags.output === '/dev/stdout') await exportToStdout(exporter, options, flags);
  else await exportToFiles(exporter, options, flags);
}

async function exportToStdout(exporter: Exporter, options: StreamOptions, flags: Flags): Promise<void> {
  if (flags.maxSize ?? flags.json ?? flags.dryRun)
    throw new MailcaskError('INVALID_USAGE', '--max-size, --json and --dry-run need a file as --output');
  const stream = await exporter.archives.streamEmails(options);
  for await (const chunk of stream.chunks) await print(chunk);
  printWarnings(stream.result());
  printNote(`Exported ${formatCount(stream.result().count, 'message')}`);
}

async function exportToFiles(exporter: Exporter, options: StreamOptions, flags: Flags): Promise<void> {
  const { output, maxSize, dryRun = false } = flags;
  const result = await exporter.archives.exportEmails({
    ...options,
    output,
    dryRun,
    ...(maxSize && { maxSizeBytes: maxSize }),
  });
  if (flags.json) return printJson(result);
  printWarnings(result);
  const verb = dryRun ? 'Would export' : 'Exported';
  await print(
    `${verb} ${formatCount(result.count, 'message')} (${formatSize(result.size)}) to ${describeFiles(result)}\n`,
  );
}

function describeFiles({ files, location }: ArchiveResult): string {
  if (files.length <= 1) return location ?? '';
  const lines = files.map(({ path }) => `\n  ${path}`);
  return `${files.length} files:${lines.join('')}`;
}
