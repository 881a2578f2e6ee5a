import { existsSync, readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { importDefault } from '../base/modules.js';
import { sha256 } from '../base/sha256.js';
import { formatCount } from '../base/units.js';
import type { CopiedEmail } from '../formats/write/formatter.js';
import { NO_ENVELOPE } from '../message/derived-fields.js';
import { DEFAULT_MAILBOX } from '../message/labels.js';
import type { GeneratedMail } from '../testing/generate/generate-mail.js';
import type { MailKind } from '../testing/generate/kinds.js';
import { addCommand, readConfig } from './command.js';
import { withSmtpDestination } from './smtp-destination.js';
import { print, printJson } from './terminal/output.js';

const ID_LENGTH = 20;

type MailboxFormat = 'mbox' | 'maildir';

interface Flags {
  count: number;
  seed: string;
  kinds?: Record<string, number>;
  module: string[];
  start?: Date;
  output?: string;
  format?: MailboxFormat;
  json?: true;
}

/** Parses a list such as `spam=3,newsletter`. A kind without a weight gets 1. */
function parseWeights(text: string): Record<string, number> {
  return Object.fromEntries(
    text
      .split(',')
      .map((item) => item.split('='))
      .map(([name = '', weight = '1']) => [name.trim(), Number(weight)]),
  );
}

export function addGenerate(program: Command): void {
  const command = addCommand(
    program,
    'generate',
    'Make realistic mail, and send it to a sink or write it to a mailbox.',
    /^smtp\.listen$/,
  );
  command
    .option('--count <N>', 'How many messages.', Number, 100)
    .option('--seed <SEED>', 'The same seed gives the same bytes.', '1')
    .option(
      '--kinds <NAME[=WEIGHT],…>',
      'Only these of conversation, newsletter, marketing, attachments, verification, spam, and your own.',
      parseWeights,
    )
    .option(
      '--module <FILE>',
      'A JavaScript module whose default export is a kind, or a list of them.',
      (path, earlier: string[]) => [...earlier, path],
      [],
    )
    .option('--start <DATE>', "The first message's date. Default: 2026-01-05", (text) => new Date(text))
    .option(
      '--output <PATH>',
      'Write to this new mbox or Maildir instead of sending; - for an mbox on standard output.',
    )
    .addOption(
      new Option('--format <FORMAT>', 'Of the output. Default: mbox for - and *.mbox, else maildir').choices([
        'mbox',
        'maildir',
      ]),
    )
    .option('--json', 'Print the report as JSON.')
    .action((flags: Flags) => runGenerate(command, flags));
}

async function runGenerate(command: Command, flags: Flags): Promise<void> {
  const { count, seed, start, output } = flags;
  const { generateMail } = await import('../testing/generate/generate-mail.js');
  const kinds = await importKinds(flags.module);
  const mails = generateMail({ count, seed, start, kinds, weights: flags.kinds });

  if (output === undefined) {
    if (flags.format) throw new MailcaskError('INVALID_USAGE', '--format needs --output');
    await sendMails(mails, command);
  } else {
    await writeMails(mails, output, flags.format ?? defaultFormatFor(output));
  }

  // A report on standard output would become part of the mbox.
  if (output === '-') return;
  if (flags.json) return printJson({ count, seed, output: output ?? null });
  await print(`${output ? 'Wrote' : 'Sent'} ${formatCount(count, 'message')} from seed ${seed}\n`);
}

async function importKinds(modulePaths: readonly string[]): Promise<MailKind[]> {
  const kinds: MailKind[] = [];
  for (const path of modulePaths) {
    const exported = await importDefault<MailKind>(resolve(path));
    kinds.push(...exported);
  }
  return kinds;
}

function defaultFormatFor(output: string): MailboxFormat {
  return /^-$|\.mbox$/i.test(output) ? 'mbox' : 'maildir';
}

async function sendMails(mails: AsyncIterable<GeneratedMail>, command: Command): Promise<void> {
  const { openSmtpSession } = await import('../clients/smtp/send.js');
  await withSmtpDestination(await readConfig(command), async (address) => {
    const session = await openSmtpSession(address);
    try {
      for await (const { envelope, raw } of mails) await session.send(envelope, raw);
    } finally {
      session.close();
    }
  });
}

async function writeMails(
  mails: AsyncIterable<GeneratedMail>,
  output: string,
  format: MailboxFormat,
): Promise<void> {
  const [{ MboxFormatter }, { MaildirFormatter }, { writeFolder }, { writeNewFile }] = await Promise.all([
    import('../formats/write/formatters/mbox.js'),
    import('../formats/write/formatters/maildir.js'),
    import('../formats/write/export-files.js'),
    import('../base/durable-files.js'),
  ]);
  if (output === '-') {
    if (format !== 'mbox') throw new MailcaskError('INVALID_USAGE', 'only an mbox can go to standard output');
    for await (const chunk of new MboxFormatter().formatRaw(toCopiedEmails(mails))) await print(chunk);
  } else if (existsSync(output) && (format === 'mbox' || readdirSync(output).length > 0)) {
    // What is there may be someone's real mailbox, so generated mail must not replace it or mix with it.
    throw new MailcaskError(
      'OUTPUT_EXISTS',
      `${output} exists; generated mail is only written to a new file or an empty folder`,
    );
  } else if (format === 'mbox') {
    await writeNewFile(output, new MboxFormatter().formatRaw(toCopiedEmails(mails)));
  } else {
    await writeFolder(new MaildirFormatter().formatFolder(toCopiedEmails(mails)), output);
  }
}

async function* toCopiedEmails(mails: AsyncIterable<GeneratedMail>): AsyncGenerator<CopiedEmail> {
  for await (const { raw, envelope, date } of mails) {
    yield {
      id: sha256(raw).slice(0, ID_LENGTH),
      bytes: raw,
      envelope: { ...NO_ENVELOPE, ...envelope },
      receivedAt: date.toISOString(),
      mailbox: DEFAULT_MAILBOX,
      read: false,
      tags: [],
    };
  }
}
