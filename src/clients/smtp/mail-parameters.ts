// Declares 8-bit content (RFC 6152) and UTF-8 in a header or an envelope (RFC 6531) to the server that mail is sent to.
//
// If the server lacks the extension, the mail is sent as it is. Most such servers take it, and encoding it anew would
// break its signatures. If the server then refuses it, the error names the missing extension.
//
// nodemailer declares SMTPUTF8 only for the envelope, and its transports let no caller reach their connections. So this
// file wraps two methods of its connection class. They act only on an envelope that `envelopeFor` made.
// test/clients/smtp/mail-parameters.slow.test.ts guards them.
import { isAscii, isUtf8 } from 'node:buffer';
import { domainToASCII } from 'node:url';
import SMTPConnection from 'nodemailer/lib/smtp-connection';
import { readFields } from '../../message/header-block.js';

interface Addresses {
  from: string;
  to: string[];
}

interface DeclaringEnvelope extends Addresses, Record<string, unknown> {
  /** nodemailer declares BODY=8BITMIME if this is true and the server offers it. */
  use8BitMime: boolean;
  hasUtf8Header: boolean;
}

interface SendError extends Error {
  command?: string;
  responseCode?: number;
  recipient?: string;
  rejectedErrors?: SendError[];
}

type SendDone = (error: SendError | null, info?: { rejectedErrors?: SendError[] }) => void;

/** These are the members of nodemailer's connection that this file relies on. */
interface Connection {
  _supportedExtensions: string[];
  _envelope?: Partial<DeclaringEnvelope>;
  _sendCommand: (this: Connection, command: string, textForLog?: string) => void;
  send: (this: Connection, envelope: Addresses | DeclaringEnvelope, message: unknown, done: SendDone) => void;
}

const isAsciiText = (text: string): boolean => isAscii(Buffer.from(text));

/** Returns the envelope to give to nodemailer with this message. */
export function envelopeFor({ from, to }: Addresses, raw: Buffer): DeclaringEnvelope {
  const use8BitMime = !isAscii(raw);
  return { from, to, use8BitMime, hasUtf8Header: use8BitMime && hasUtf8Field(raw) };
}

/** A field in another charset, such as Latin-1, does not count, because SMTPUTF8 would declare it to be UTF-8. */
function hasUtf8Field(raw: Buffer): boolean {
  return readFields(raw).some(({ value }) => {
    const bytes = Buffer.from(value, 'latin1');
    return !isAscii(bytes) && isUtf8(bytes);
  });
}

function withPunycodeDomain(address: string): string {
  const domainStart = address.lastIndexOf('@') + 1;
  const domain = address.slice(domainStart);
  if (domainStart === 0 || isAsciiText(domain)) return address;
  return address.slice(0, domainStart) + (domainToASCII(domain) || domain);
}

/** Returns what the refused command needed and the server does not offer, or undefined if it lacks nothing. */
function describeLack(error: SendError, envelope: DeclaringEnvelope, offered: string[]): string | undefined {
  const lacksUtf8 = !offered.includes('SMTPUTF8');
  if (error.command === 'DATA') {
    if (lacksUtf8 && envelope.hasUtf8Header) return 'SMTPUTF8, which the UTF-8 in the header needs';
    const lacks8Bit = envelope.use8BitMime && !offered.includes('8BITMIME');
    return lacks8Bit ? '8BITMIME, which the 8-bit content needs' : undefined;
  }
  const address = (error.command === 'MAIL FROM' ? envelope.from : error.recipient) ?? '';
  return lacksUtf8 && !isAsciiText(address) ? `SMTPUTF8, which the address ${address} needs` : undefined;
}

const connectionMethods = SMTPConnection.prototype as unknown as Connection;
const { send, _sendCommand: sendCommand } = connectionMethods;

connectionMethods.send = function (envelope, message, done) {
  if (!('hasUtf8Header' in envelope)) {
    send.call(this, envelope, message, done);
    return;
  }
  const offered = this._supportedExtensions;
  const spell = offered.includes('SMTPUTF8') ? (address: string) => address : withPunycodeDomain;
  const spelled = { ...envelope, from: spell(envelope.from || ''), to: envelope.to.map(spell) };
  send.call(this, spelled, message, (error, info) => {
    const refusals = new Set([error, ...((error ?? info)?.rejectedErrors ?? [])]);
    for (const refusal of refusals) {
      if (!refusal || (refusal.responseCode ?? 0) < 500) continue;
      const lack = describeLack(refusal, spelled, offered);
      if (lack) refusal.message += ` (the server does not offer ${lack})`;
    }
    done(error, info);
  });
};

connectionMethods._sendCommand = function (command, textForLog) {
  const mustDeclareUtf8 =
    command.startsWith('MAIL FROM:') &&
    this._envelope?.hasUtf8Header &&
    this._supportedExtensions.includes('SMTPUTF8') &&
    !command.slice(command.lastIndexOf('>')).includes(' SMTPUTF8');
  sendCommand.call(this, mustDeclareUtf8 ? `${command} SMTPUTF8` : command, textForLog);
};
