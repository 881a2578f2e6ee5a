// What follows from a message's fields. The web page uses it too, so it imports nothing from Node.
import type { Address, Attachment, Envelope, JournalRecipient, Message } from './types.js';

/** Of mail that came by no connection. */
export const NO_ENVELOPE: Readonly<Envelope> = {
  from: '',
  to: [],
  remoteAddress: null,
  helo: null,
  user: null,
  tls: false,
};

/** False for a part that only the HTML shows. */
export const isAttached = ({ inline, contentId }: Attachment): boolean => !inline || contentId === null;

/** The envelope's recipients, and those that the journaling server named. */
export function deliveredTo({ envelope, journal }: Pick<Message, 'envelope' | 'journal'>): string[] {
  return journal
    ? [...new Set([...journal.recipients.map(({ address }) => address), ...envelope.to])]
    : envelope.to;
}

/** Those, or for imported mail without any, the addresses of To. */
export function recipientsOf(message: Pick<Message, 'envelope' | 'journal' | 'to'>): string[] {
  const delivered = deliveredTo(message);
  return delivered.length > 0 ? delivered : message.to.map(({ address }) => address);
}

/** Bcc, and the recipients that no header names. */
export function blindCopiesOf(message: Message): Address[] {
  const { to, cc, bcc, journal } = message;
  // The member of a list in To or Cc got no blind copy.
  const open = journal?.recipients.filter(({ field }) => field === 'to' || field === 'cc') ?? [];
  const named = new Set([...to, ...cc, ...bcc, ...open].map(({ address }) => address.toLowerCase()));
  const unnamed = deliveredTo(message).filter((address) => !named.has(address.toLowerCase()));
  return [...bcc, ...unnamed.map((address) => ({ name: '', address }))];
}

/** `dev@example.com (cc, member of team@example.com)`, for people to read. */
export function journalRecipientsOf({ journal }: Pick<Message, 'journal'>): string {
  const describe = ({ address, field, expanded, forwarded }: JournalRecipient): string =>
    `${address} (${[field, expanded && `member of ${expanded}`, forwarded && `forwarded from ${forwarded}`].filter(Boolean).join(', ')})`;
  return journal?.recipients.map(describe).join(', ') ?? '';
}
