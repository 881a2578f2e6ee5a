// A label is the name of a mailbox, a tag or a hold. This file says which labels are allowed.
import { MailcaskError } from '../base/errors.js';

export const DEFAULT_MAILBOX = 'INBOX';
export const MAX_LABEL_LENGTH = 255;
export const MAX_TAGS = 100;

/**
 * Returns the nearest allowed label, which may be `''`. It is for a name that came with mail, which is never
 * refused.
 */
export function toLabel(name: string): string {
  return name
    .slice(0, MAX_LABEL_LENGTH)
    .replace(/[\p{Cc}\p{Cs}]/gu, ' ')
    .trim();
}

/** Returns the nearest allowed mailbox name. An empty name means `INBOX`, and so does `Inbox`, as in IMAP. */
export function toMailbox(name: string): string {
  const label = toLabel(name);
  return label && label.toUpperCase() !== DEFAULT_MAILBOX ? label : DEFAULT_MAILBOX;
}

/** Returns the label for a name that a user chose, and throws if the name is not allowed. */
export function checkLabel(kind: 'mailbox' | 'tag' | 'hold', name: string): string {
  const label = toLabel(name);
  if (!label || label !== name.trim()) {
    throw new MailcaskError(
      'INVALID_NAME',
      `The name of a ${kind} needs 1 to ${MAX_LABEL_LENGTH} characters, and no control characters`,
    );
  }
  return kind === 'mailbox' ? toMailbox(label) : label;
}

export function checkTags(tags: readonly string[]): string[] {
  if (tags.length > MAX_TAGS) throw new MailcaskError('INVALID_NAME', `A message may have ${MAX_TAGS} tags`);
  return tags.map((tag) => checkLabel('tag', tag));
}
