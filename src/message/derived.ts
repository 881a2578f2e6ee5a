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

/**
 * Returns the blind copies of a message: its Bcc field, and those of `recipients` that none of To, Cc and Bcc names. Two
 * addresses are the same if `normalize` gives the same text for both.
 */
export function blindCopiesAmong(
  { to, cc, bcc }: Pick<Message, 'to' | 'cc' | 'bcc'>,
  recipients: readonly string[],
  normalize: (address: string) => string,
): Address[] {
  const named = new Set([...to, ...cc, ...bcc].map(({ address }) => normalize(address)));
  const unnamed = recipients.filter((address) => !named.has(normalize(address)));
  return [...bcc, ...unnamed.map((address) => ({ name: '', address }))];
}

/** Returns the blind copies as they are shown to people. */
export function blindCopiesOf(message: Message): Address[] {
  const lowerCase = (address: string): string => address.toLowerCase();
  // The member of a list in To or Cc got no blind copy.
  const members = message.journal?.recipients.filter(({ field }) => field === 'to' || field === 'cc') ?? [];
  const open = new Set(members.map(({ address }) => lowerCase(address)));
  const others = deliveredTo(message).filter((address) => !open.has(lowerCase(address)));
  return blindCopiesAmong(message, others, lowerCase);
}

/** `dev@example.com (cc, member of team@example.com)`, for people to read. */
export function journalRecipientsOf({ journal }: Pick<Message, 'journal'>): string {
  const describe = ({ address, field, expanded, forwarded }: JournalRecipient): string =>
    `${address} (${[field, expanded && `member of ${expanded}`, forwarded && `forwarded from ${forwarded}`].filter(Boolean).join(', ')})`;
  return journal?.recipients.map(describe).join(', ') ?? '';
}
