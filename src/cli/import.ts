import { Option, type Command } from 'commander';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { counted, formatSize } from '../base/units.js';
import type { Cask } from '../cask.js';
import type { ImportNote, ImportSummary } from '../import/importer.js';
import type { MboxDialect } from '../import/mbox-scanner.js';
import { addCommand, withCask } from './command.js';
import { print, printJson, printNote } from './output.js';
import { ProgressBar } from './progress-bar.js';

const LABELS = { failed: 'Failed', skipped: 'Skipped', warning: 'Warning' };

interface Flags {
  mailbox?: string;
  dialect?: MboxDialect;
  json?: true;
}

export function addImport(program: Command): void {
  const command = addCommand(
    program,
    'import',
    'Import mbox, Maildir, .eml, .emlx, zips, JSON exports and bags.',
  );
  command
    .argument('[paths...]', 'Files and folders, or - for standard input.')
    .option('--mailbox <NAME>', 'Put everything in this mailbox.')
    .addOption(
      new Option('--dialect <DIALECT>', 'Of an mbox, if it is told wrongly.').choices([
        'mboxrd',
        'mboxo',
        'mboxcl',
        'mboxcl2',
      ]),
    )
    .option('--json', 'Print the summary as JSON.')
    .action((paths: string[], flags: Flags) => {
      if (paths.length === 0 && process.stdin.isTTY)
        throw new MailcaskError('INVALID_USAGE', 'name a file or a folder to import');
      return withCask(command, 'writer', (cask) => runImport(cask, paths.length > 0 ? paths : ['-'], flags));
    });
}

function tally(summary: ImportSummary): string {
  return (['imported', 'duplicate', 'skipped', 'failed'] as const)
    .map((kind) => `${summary[kind].toLocaleString('en-US')} ${kind}`)
    .join(', ');
}

async function runImport(cask: Cask, paths: string[], flags: Flags): Promise<void> {
  const [{ importMail }, { sizeUnder }] = await Promise.all([
    import('../import/importer.js'),
    import('../import/walk.js'),
  ]);
  const bar = new ProgressBar();
  let total = 0;
  if (bar.visible) for (const path of paths) total += await sizeUnder(path);

  const summary = await importMail(cask, paths, {
    ...flags,
    onProgress: (bytes, soFar) =>
      bar.draw(bytes / total, () => `${formatSize(Math.round(bytes))}  ${tally(soFar)}`),
    onNote({ kind, file, offset, reason }: ImportNote) {
      bar.clear();
      if (kind === 'failed' || !flags.json)
        printNote(`${LABELS[kind]}: ${file}${offset > 0 ? ` at offset ${offset}` : ''}: ${reason}`);
    },
  });
  await finishIndexing(cask, bar);
  await (flags.json ? printJson(summary) : print(`${tally(summary)}\n`));
  if (summary.failed > 0) process.exitCode = 1;
}

async function finishIndexing(cask: Cask, bar: ProgressBar): Promise<void> {
  const drawing = setInterval(() => {
    const { messages, indexed } = cask.status();
    bar.draw(indexed / messages, () => `indexing, ${counted(messages - indexed, 'message')} to go`);
  }, 500);
  const error = await cask.indexed().catch((thrown: unknown) => thrown);
  clearInterval(drawing);
  bar.clear();
  if (error)
    printNote(
      `Warning: the mail is stored, but not all of it is searchable yet. ${formatErrorForUser(error)}`,
    );
}
