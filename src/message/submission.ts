// This file prepares a message as sendmail does: it finds the envelope, takes out Bcc, and adds a missing From.
import libmime from 'libmime';
import { CharsetReader } from './charset.js';
import { repairFraming } from './framing.js';
import { firstValue, readFields, splitAtEmptyLine } from './header-block.js';
import { decodeAddresses } from './header-text.js';

export interface SubmissionOptions {
  recipients: readonly string[];
  /** If this is true, the addresses in To, Cc and Bcc are recipients too. */
  readRecipients: boolean;
  /** If this is true, a line with only a dot ends the message. */
  dotEnds: boolean;
  sender: string | undefined;
  fullName: string | undefined;
  /** This user is the sender if neither `sender` nor the From field names one. */
  user: string;
}

const ignore = (): void => undefined;

export function prepareSubmission(
  input: Buffer,
  options: SubmissionOptions,
): { envelope: { from: string; to: string[] }; raw: Buffer } {
  const message = repairFraming(options.dotEnds ? cutAtDotLine(input) : input, ignore);
  const fields = readFields(message);

  const recipientFields = options.readRecipients
    ? fields.filter(({ name }) => /^(to|cc|bcc)$/.test(name))
    : [];
  // The arguments are brought into the form of a header value, which has one character for each byte.
  const recipientArguments = options.recipients.map((argument) => Buffer.from(argument).toString('latin1'));
  const to = [...recipientFields.map(({ value }) => value), ...recipientArguments].flatMap(addressesIn);
  const fromField = firstValue(fields, 'from');
  const from =
    options.sender?.replace(/^<|>$/g, '').replace(/\p{Cc}/gu, '') ??
    addressesIn(fromField ?? '')[0] ??
    options.user;

  const { headerEnd } = splitAtEmptyLine(message);
  const header = message
    .toString('latin1', 0, headerEnd)
    .replace(/(?<=^|\n)bcc[ \t]*:.*(?:\r?\n[ \t].*)*(?:\r?\n)?/gi, '');
  const addedFromField =
    fromField === undefined ? `From: ${formatSender(options.fullName, from || 'MAILER-DAEMON')}\r\n` : '';
  return {
    envelope: { from, to: [...new Set(to)] },
    raw: Buffer.concat([
      Buffer.from(addedFromField),
      Buffer.from(header, 'latin1'),
      message.subarray(headerEnd),
    ]),
  };
}

function cutAtDotLine(input: Buffer): Buffer {
  const dotAt = input.toString('latin1').search(/(?<=^|\n)\.(?:\r?\n|$)/);
  return dotAt < 0 ? input : input.subarray(0, dotAt);
}

function addressesIn(value: string): string[] {
  return decodeAddresses(value, '', new CharsetReader(ignore))
    .map(({ address }) => address)
    .filter((address) => address !== '');
}

function formatSender(name: string | undefined, address: string): string {
  if (!name) return address;
  const encodedName = /^[ -~]*$/.test(name) ? JSON.stringify(name) : libmime.encodeWord(name, 'B');
  return `${encodedName} <${address}>`;
}
