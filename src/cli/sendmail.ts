// Stands in for /usr/sbin/sendmail, as PHP and cron call it.
import { once } from 'node:events';
import { connect } from 'node:net';
import { userInfo } from 'node:os';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { Option, type Command } from 'commander';
import { MailcaskError, wrapError } from '../base/errors.js';
import { splitLines } from '../base/lines.js';
import { hostAndPort } from '../base/listen.js';
import type { ListenAddress } from '../config/values.js';
import { addCommand, readConfig } from './command.js';
import { withSmtpDestination } from './smtp-destination.js';

const CR = 0x0d;
/** Once the input of `-bs` has ended, the connection closes after this much silence. */
const LAST_REPLY_TIMEOUT_MS = 5000;

/**
 * -r is an old form of -f. The others are accepted and ignored, as they concern queues and notices that Mailcask
 * lacks.
 */
const HIDDEN_FLAGS = [
  '-r <ADDRESS>',
  '-B <TYPE>',
  '-N <NOTICES>',
  '-R <RETURN>',
  '-V <ID>',
  '-O <OPTION>',
  '-L <LABEL>',
  '-v',
  '-m',
  '-n',
  '-G',
  '-U',
];

/** The fields have the names of sendmail's one-letter flags, which `addSendmail` describes. */
interface Flags {
  t?: true;
  i?: true;
  o: string[];
  f?: string;
  r?: string;
  F?: string;
  b: 'm' | 's';
  S?: string;
}

export function addSendmail(program: Command): void {
  const command = addCommand(
    program,
    'sendmail',
    'Send the message on standard input to a sink, as sendmail would.',
    /^smtp\.listen$/,
  );
  command
    .argument('[recipients...]', 'Default: the addresses in To, Cc and Bcc.')
    .option('-t', 'Also take recipients from To, Cc and Bcc.')
    .option('-i', 'A line with only a dot does not end the message. -oi is the same.')
    .option('-f <ADDRESS>', 'The envelope sender. Default: the address in From, or the user name.')
    .option('-F <NAME>', "The sender's name, for a message that has no From.")
    .addOption(
      new Option('-b <MODE>', '-bs speaks SMTP on standard input and output.')
        .choices(['m', 's'])
        .default('m'),
    )
    .option('-S <HOST:PORT>', 'The same as --smtp.')
    .addOption(
      new Option('-o <OPTION>')
        .argParser((value, earlier: string[]) => [...earlier, value])
        .default([])
        .hideHelp(),
    )
    .action(async (recipients: string[], flags: Flags) => {
      if (flags.S) command.setOptionValue('smtp', flags.S);
      await withSmtpDestination(await readConfig(command), (address) =>
        flags.b === 's' ? pipeSmtpSession(address) : sendMessage(address, recipients, flags),
      );
    });
  for (const flag of HIDDEN_FLAGS) command.addOption(new Option(flag).hideHelp());
}

async function sendMessage(address: ListenAddress, recipients: string[], flags: Flags): Promise<void> {
  const [{ prepareSubmission }, { openSmtpSession }] = await Promise.all([
    import('../message/submission.js'),
    import('../clients/smtp/send.js'),
  ]);
  const { envelope, raw } = prepareSubmission(await buffer(process.stdin), {
    recipients,
    readRecipients: flags.t ?? recipients.length === 0,
    dotEnds: !flags.i && !flags.o.includes('i'),
    sender: flags.f ?? flags.r,
    fullName: flags.F,
    user: userName(),
  });
  if (envelope.to.length === 0)
    throw new MailcaskError(
      'INVALID_USAGE',
      'there is no recipient; name one, or give the message a To, Cc or Bcc field',
    );
  const session = await openSmtpSession(address);
  await session.send(envelope, raw);
  session.close();
}

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under a user id that has no name.
    return 'nobody';
  }
}

/** Ends every line with CRLF. Local programs often write a bare LF, but only CRLF ends a message in SMTP. */
async function* withCrlf(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const { bytes } of splitLines(input)) {
    const ending = bytes.at(-1) === CR ? '\n' : '\r\n';
    yield Buffer.concat([bytes, Buffer.from(ending)]);
  }
}

/** Connects standard input and output to the server, for a program that speaks SMTP itself (`sendmail -bs`). */
async function pipeSmtpSession({ host, port }: ListenAddress): Promise<void> {
  const socket = connect({ host, port, noDelay: true });
  const input = Readable.from(withCrlf(process.stdin));
  input.on('error', () => socket.destroy());
  // The socket stays open when the input ends. Closing it would cut off the replies to commands that were sent ahead.
  input.pipe(socket, { end: false });
  input.once('end', () => socket.setTimeout(LAST_REPLY_TIMEOUT_MS, () => socket.destroy()));
  socket.pipe(process.stdout, { end: false });
  try {
    await once(socket, 'close');
  } catch (error) {
    throw wrapError('SEND_FAILED', `Cannot send to ${hostAndPort(host, port)}`, error);
  } finally {
    process.stdin.destroy();
  }
}
