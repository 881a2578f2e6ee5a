// Mailpit and MailHog write header fields into each message that they receive. Mailcask keeps the bytes as they came,
// and this file makes the same fields from the envelope, for the answers in which their clients look for them.
import { hostname } from 'node:os';
import type { Config } from '../../../config/schema.js';
import type { Message } from '../../../message/types.js';

/** Returns the message's own Message-ID, or one that is made from its id. Either has angle brackets. */
export const messageIdOf = ({ id, messageId }: Message): string => messageId ?? `<${id}@mailcask>`;

/** Returns the Received field of the last hop, or undefined for mail that came by no SMTP connection. */
export function receivedFieldOf({ id, envelope, receivedAt }: Message, config: Config): string | undefined {
  if (envelope.remoteAddress === null) return undefined;
  const client = `${envelope.helo ?? 'unknown'} ([${envelope.remoteAddress}])`;
  const date = new Date(receivedAt).toUTCString().replace('GMT', '+0000');
  return `from ${client} by ${config.smtp.hostname ?? hostname()} (Mailcask) with SMTP id ${id}; ${date}`;
}
