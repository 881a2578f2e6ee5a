// What sendmail does to a message before it sends it: finds the envelope, takes out Bcc, and adds a missing From.
import libmime from 'libmime';
import { CharsetReader } from './charset.js';
import { repairFraming } from './framing.js';
import { firstValue, readFields, splitAtEmptyLine } from './header-block.js';
import { decodeAddresses } from './header-text.js';

export interface SubmissionOptions {
  recipients: readonly string[];
  readRecipients: boolean;
  /** A line with only a dot ends the message. */
  dotEnds: boolean;
  sender: string | undefined;
  fullName: string | undefined;
  /** The sender, if nothing names one. */
  user: string;
}

export function prepareSubmission(
  input: Buffer,
  options: SubmissionOptions,
): { envelope: { from: string; to: string[] }; raw: Buffer } {
  const ignore = (): void => undefined;
  const dot = options.dotEnds ? input.toString('latin1').search(/(?<=^|\n)\.(?:\r?\n|$)/) : -1;
  const message = repairFraming(dot < 0 ? input : input.subarray(0, dot), ignore);
  const fields = readFields(message);
  const addressesIn = (value: string): string[] =>
    decodeAddresses(value, '', new CharsetReader(ignore)).flatMap(({ address }) => address || []);

  const named = options.readRecipients
    ? fields.filter(({ name }) => /^(to|cc|bcc)$/.test(name)).map(({ value }) => value)
    : [];
  const to = [
    ...named,
    ...options.recipients.map((argument) => Buffer.from(argument).toString('latin1')),
  ].flatMap(addressesIn);
  const fromField = firstValue(fields, 'from');
  const from =
    options.sender?.replace(/^<|>$/g, '').replace(/\p{Cc}/gu, '') ??
    addressesIn(fromField ?? '')[0] ??
    options.user;

  const { headerEnd } = splitAtEmptyLine(message);
  const header = message
    .toString('latin1', 0, headerEnd)
    .replace(/(?<=^|\n)bcc[ \t]*:.*(?:\r?\n[ \t].*)*(?:\r?\n)?/gi, '');
  const added =
    fromField === undefined ? `From: ${mailbox(options.fullName, from || 'MAILER-DAEMON')}\r\n` : '';
  return {
    envelope: { from, to: [...new Set(to)] },
    raw: Buffer.concat([Buffer.from(added), Buffer.from(header, 'latin1'), message.subarray(headerEnd)]),
  };
}

function mailbox(name: string | undefined, address: string): string {
  if (!name) return address;
  return `${/^[ -~]*$/.test(name) ? JSON.stringify(name) : libmime.encodeWord(name, 'B')} <${address}>`;
}
