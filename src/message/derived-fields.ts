// These functions derive facts from a message's fields. The web page uses them too, so they import nothing from Node.
import type { Address, Attachment, Envelope, JournalRecipient, Message } from './types.js';

/** This is the envelope of mail that came by no connection. */
export const NO_ENVELOPE: Readonly<Envelope> = {
  from: '',
  to: [],
  remoteAddress: null,
  helo: null,
  user: null,
  tls: false,
};

/** Returns false for a part that only the HTML shows, such as an embedded image. */
export const isAttached = ({ inline, contentId }: Attachment): boolean => !inline || contentId === null;

/** Returns the envelope's recipients, together with those that the journaling server named. */
export function deliveredTo({ envelope, journal }: Pick<Message, 'envelope' | 'journal'>): string[] {
  return journal
    ? [...new Set([...journal.recipients.map(({ address }) => address), ...envelope.to])]
    : envelope.to;
}

/** Returns the addresses that a message was delivered to. For imported mail that has none, it returns those of To. */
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
  const visible = new Set(members.map(({ address }) => lowerCase(address)));
  const others = deliveredTo(message).filter((address) => !visible.has(lowerCase(address)));
  return blindCopiesAmong(message, others, lowerCase);
}

/** Returns the journal's recipients for people to read, as in `dev@example.com (cc, member of team@example.com)`. */
export function formatJournalRecipients({ journal }: Pick<Message, 'journal'>): string {
  return journal?.recipients.map(describeRecipient).join(', ') ?? '';
}

function describeRecipient({ address, field, expanded, forwarded }: JournalRecipient): string {
  const details: string[] = [field];
  if (expanded) details.push(`member of ${expanded}`);
  if (forwarded) details.push(`forwarded from ${forwarded}`);
  return `${address} (${details.join(', ')})`;
}
