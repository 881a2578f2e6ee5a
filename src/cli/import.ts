import { Option, type Command } from 'commander';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { counted, formatDuration, formatSize } from '../base/units.js';
import type { FrontEndCask } from '../cask/front-end-cask.js';
import type { ImportNote, ImportSummary, Importer } from '../cask/importer.js';
import type { MboxDialect } from '../formats/read/mbox-scanner.js';
import { addCommand, withCask } from './command.js';
import { print, printJson, printNote } from './terminal/output.js';
import { ProgressBar } from './terminal/progress-bar.js';

const LABELS = { failed: 'Failed', skipped: 'Skipped', warning: 'Warning' };

const isImap = (path: string): boolean => /^\s*imaps?:\/\//i.test(path);

interface Flags {
  mailbox?: string;
  dialect?: MboxDialect;
  follow?: true;
  delete?: true;
  moveTo?: string;
  json?: true;
}

export function addImport(program: Command): void {
  const command = addCommand(
    program,
    'import',
    'Import mbox, Maildir, .eml, .emlx, zips, JSON exports, bags, and IMAP folders.',
    /^imap\./,
  );
  command
    .argument('[paths...]', 'Files and folders, - for standard input, or one imaps://user@host/Folder.')
    .option('--mailbox <NAME>', 'Put everything in this mailbox.')
    .addOption(
      new Option('--dialect <DIALECT>', 'Of an mbox, if it is told wrongly.').choices([
        'mboxrd',
        'mboxo',
        'mboxcl',
        'mboxcl2',
      ]),
    )
    .option('--follow', 'Stay connected to IMAP, and import mail as it arrives.')
    .addOption(
      new Option('--delete', 'Delete mail on the IMAP server once it is safely here.').conflicts('moveTo'),
    )
    .option('--move-to <FOLDER>', 'Move it to this folder there instead.')
    .option('--json', 'Print the summary as JSON.')
    .action((paths: string[], flags: Flags) => {
      if (paths.length === 0 && process.stdin.isTTY)
        throw new MailcaskError('INVALID_USAGE', 'name a file or a folder to import');
      if (paths.some(isImap) ? paths.length > 1 : (flags.follow ?? flags.delete ?? flags.moveTo))
        throw new MailcaskError(
          'INVALID_USAGE',
          'an IMAP URL goes by itself, and --follow, --delete and --move-to need one',
        );
      return withCask(command, 'writer', (cask) => runImport(cask, paths.length > 0 ? paths : ['-'], flags));
    });
}

function tally(summary: ImportSummary): string {
  return (['imported', 'duplicate', 'skipped', 'failed'] as const)
    .map((kind) => `${summary[kind].toLocaleString('en-US')} ${kind}`)
    .join(', ');
}

async function runImport(cask: FrontEndCask, paths: string[], flags: Flags): Promise<void> {
  const [{ Importer }, { sizeUnder }] = await Promise.all([
    import('../cask/importer.js'),
    import('../formats/read/walk.js'),
  ]);
  const bar = new ProgressBar();
  let total = 0;
  const url = paths.find(isImap);
  if (bar.visible && !url) for (const path of paths) total += await sizeUnder(path);

  const importer = new Importer(cask, {
    ...flags,
    onProgress: (bytes, soFar) =>
      bar.draw(bytes / total, () => `${formatSize(Math.round(bytes))}  ${tally(soFar)}`),
    onNote({ kind, file, offset, reason }: ImportNote) {
      bar.clear();
      if (kind === 'failed' || !flags.json)
        printNote(`${LABELS[kind]}: ${file}${offset > 0 ? ` at offset ${offset}` : ''}: ${reason}`);
    },
  });
  const { summary } = importer;
  const [outcome] = await Promise.allSettled([
    url ? fromImap(cask, url, importer, flags) : importer.readFiles(paths),
  ]);
  if (outcome.status === 'rejected' && summary.imported === 0) throw outcome.reason;
  await finishIndexing(cask, bar);
  warnOfOverdueMail(cask, summary);
  await (flags.json ? printJson(summary) : print(`${tally(summary)}\n`));
  if (outcome.status === 'rejected') throw outcome.reason;
  if (summary.failed > 0) process.exitCode = 1;
}

function warnOfOverdueMail(cask: FrontEndCask, { overdue }: ImportSummary): void {
  if (!overdue) return;
  const maxAge = formatDuration(cask.maxAge() ?? 0);
  const when = cask.config.retention.grace > 0 ? 'after retention.grace' : 'soon';
  printNote(
    `Warning: retention.maxAge is ${maxAge}, so a server will expire ${counted(overdue, 'imported message')} ${when}. To keep that mail, raise retention.maxAge or place a hold.`,
  );
}

async function fromImap(cask: FrontEndCask, url: string, importer: Importer, flags: Flags): Promise<void> {
  const [{ ImapAccount }, { follow, pull }] = await Promise.all([
    import('../clients/imap/account.js'),
    import('../clients/imap/pull.js'),
  ]);
  const options = { ...flags, cask, importer, account: new ImapAccount(url, cask.config.imap) };
  if (!flags.follow) return pull(options);
  const stopping = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stopping.abort());
  return follow(options, stopping.signal, printNote);
}

async function finishIndexing(cask: FrontEndCask, bar: ProgressBar): Promise<void> {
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
