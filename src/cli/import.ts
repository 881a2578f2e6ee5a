import { Option, type Command } from 'commander';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { formatCount, formatDuration, formatSize } from '../base/units.js';
import type { FrontEndCask } from '../cask/front-end-cask.js';
import type { ImportNote, ImportSummary, Importer } from '../cask/importer.js';
import type { MboxDialect } from '../formats/read/mbox-scanner.js';
import { addCommand, withCask } from './command.js';
import { print, printJson, printNote } from './terminal/output.js';
import { ProgressBar } from './terminal/progress-bar.js';

const NOTE_LABELS = { failed: 'Failed', skipped: 'Skipped', warning: 'Warning' };
const INDEX_PROGRESS_EVERY_MS = 500;

const isImapUrl = (path: string): boolean => /^\s*imaps?:\/\//i.test(path);

interface Flags {
  mailbox?: string;
  dialect?: MboxDialect;
  outlookNotices?: true;
  follow?: true;
  delete?: true;
  moveTo?: string;
  json?: true;
}

export function addImport(program: Command): void {
  const command = addCommand(
    program,
    'import',
    'Import mbox, Maildir, .eml, .emlx, Outlook files, zips, JSON exports, bags, and IMAP folders.',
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
    .option('--outlook-notices', "Also import Outlook's delivery reports, invitations and posts.")
    .option('--follow', 'Stay connected to IMAP, and import mail as it arrives.')
    .addOption(
      new Option('--delete', 'Delete mail on the IMAP server once it is safely here.').conflicts('moveTo'),
    )
    .option('--move-to <FOLDER>', 'Move it to this folder there instead.')
    .option('--json', 'Print the summary as JSON.')
    .action((paths: string[], flags: Flags) => {
      assertValidUsage(paths, flags);
      const sources = paths.length > 0 ? paths : ['-'];
      return withCask(command, 'writer', (cask) => runImport(cask, sources, flags));
    });
}

function assertValidUsage(paths: readonly string[], flags: Flags): void {
  if (paths.length === 0 && process.stdin.isTTY)
    throw new MailcaskError('INVALID_USAGE', 'name a file or a folder to import');
  const hasImapUrl = paths.some(isImapUrl);
  const hasImapFlag = Boolean(flags.follow ?? flags.delete ?? flags.moveTo);
  if ((hasImapUrl && paths.length > 1) || (hasImapFlag && !hasImapUrl))
    throw new MailcaskError(
      'INVALID_USAGE',
      'an IMAP URL goes by itself, and --follow, --delete and --move-to need one',
    );
}

function printImportNote({ kind, file, offset, reason }: ImportNote): void {
  const position = offset > 0 ? ` at offset ${offset}` : '';
  printNote(`${NOTE_LABELS[kind]}: ${file}${position}: ${reason}`);
}

function formatCounts(summary: ImportSummary): string {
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
  let totalBytes = 0;
  const url = paths.find(isImapUrl);
  if (bar.isVisible && !url) {
    for (const path of paths) totalBytes += await sizeUnder(path);
  }

  const importer = new Importer(cask, {
    ...flags,
    onProgress: (bytes, soFar) =>
      bar.draw(bytes / totalBytes, () => `${formatSize(Math.round(bytes))}  ${formatCounts(soFar)}`),
    onNote(note: ImportNote) {
      bar.clear();
      if (note.kind === 'failed' || !flags.json) printImportNote(note);
    },
  });
  const { summary } = importer;
  const importing = url ? importFromImap(cask, url, importer, flags) : importer.readFiles(paths);
  const [outcome] = await Promise.allSettled([importing]);
  // If the import failed after it had stored some mail, that mail is indexed and reported before the error is thrown.
  if (outcome.status === 'rejected' && summary.imported === 0) throw outcome.reason;
  await finishIndexing(cask, bar);
  warnOfOverdueMail(cask, summary);
  if (summary.converted && !flags.json)
    printNote(
      `Converted from Outlook: ${formatCount(summary.converted, 'message')}. Keep the Outlook files as the originals.`,
    );
  if (flags.json) await printJson(summary);
  else await print(`${formatCounts(summary)}\n`);
  if (outcome.status === 'rejected') throw outcome.reason;
  if (summary.failed > 0) process.exitCode = 1;
}

function warnOfOverdueMail(cask: FrontEndCask, { overdue }: ImportSummary): void {
  if (!overdue) return;
  const maxAge = formatDuration(cask.maxAge() ?? 0);
  const when = cask.config.retention.grace > 0 ? 'after retention.grace' : 'soon';
  printNote(
    `Warning: retention.maxAge is ${maxAge}, so a server will expire ${formatCount(overdue, 'imported message')} ${when}. To keep that mail, raise retention.maxAge or place a hold.`,
  );
}

async function importFromImap(
  cask: FrontEndCask,
  url: string,
  importer: Importer,
  flags: Flags,
): Promise<void> {
  const [{ ImapAccount }, { followImapFolders, pullImapFolders }] = await Promise.all([
    import('../clients/imap/account.js'),
    import('../clients/imap/pull.js'),
  ]);
  const options = { ...flags, cask, importer, account: new ImapAccount(url, cask.config.imap) };
  if (!flags.follow) return pullImapFolders(options);
  const stopping = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stopping.abort());
  return followImapFolders(options, stopping.signal, printNote);
}

async function finishIndexing(cask: FrontEndCask, bar: ProgressBar): Promise<void> {
  const redrawTimer = setInterval(() => {
    const { messages, indexed } = cask.status();
    bar.draw(indexed / messages, () => `indexing, ${formatCount(messages - indexed, 'message')} to go`);
  }, INDEX_PROGRESS_EVERY_MS);
  const error = await cask.indexed().catch((thrown: unknown) => thrown);
  clearInterval(redrawTimer);
  bar.clear();
  if (error)
    printNote(
      `Warning: the mail is stored, but not all of it is searchable yet. ${formatErrorForUser(error)}`,
    );
}
