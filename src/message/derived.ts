// What follows from a message's fields. The web page uses it too, so it imports nothing from Node.
import type { Address, Attachment, Message } from './types.js';

/** False for a part that only the HTML shows. */
export const isAttached = ({ inline, contentId }: Attachment): boolean => !inline || contentId === null;

/** The envelope's, or for imported mail without one, those of To. */
export function recipientsOf({ envelope, to }: Pick<Message, 'envelope' | 'to'>): string[] {
  return envelope.to.length > 0 ? envelope.to : to.map(({ address }) => address);
}

/** Bcc, and the envelope's recipients that no header names. */
export function blindCopiesOf({ envelope, to, cc, bcc }: Message): Address[] {
  const named = new Set([...to, ...cc, ...bcc].map(({ address }) => address.toLowerCase()));
  const unnamed = envelope.to.filter((address) => !named.has(address.toLowerCase()));
  return [...bcc, ...unnamed.map((address) => ({ name: '', address }))];
}
