// Drafts are ordinary messages in the mailbox Drafts. They have no envelope, and nothing ever sends them by itself.
import { z } from 'zod';
import { MailcaskError } from '../base/errors.js';
import { NO_ENVELOPE } from '../message/derived-fields.js';
import type { FrontEndCask } from './front-end-cask.js';

export const DRAFTS = 'Drafts';

/** RFC 5322, section 2.1.1, allows this many characters in a line. */
const MAX_LINE_LENGTH = 998;
const MAX_LIST_LENGTH = 100;
const MAX_BODY_LENGTH = 200_000;

const line = z
  .string()
  .max(MAX_LINE_LENGTH)
  .regex(/^[^\r\n]*$/, 'expected one line');
const person = line.regex(/[^\s@]@[^\s@]/, 'expected an address');
const people = z.array(person).max(MAX_LIST_LENGTH);

export const draftFields = z.strictObject({
  from: person.optional().describe('Such as: Ann <ann@example.com>'),
  to: people.optional(),
  cc: people.optional(),
  bcc: people.optional(),
  subject: line.optional(),
  text: z.string().max(MAX_BODY_LENGTH).optional(),
  html: z.string().max(MAX_BODY_LENGTH).optional(),
  inReplyTo: line.optional().describe('A Message-ID'),
  references: z.array(line).max(MAX_LIST_LENGTH).optional().describe('Message-IDs, oldest first'),
});

export type DraftFields = z.infer<typeof draftFields>;

export function assertNotJournal(profile: string): void {
  if (profile === 'journal')
    throw new MailcaskError(
      'FORBIDDEN',
      'A journal holds what was received, and takes no drafts or empty mailboxes',
    );
}

/** Stores a draft, and resolves with its id. */
export async function saveDraft(cask: FrontEndCask, fields: DraftFields): Promise<string> {
  assertNotJournal(cask.status().profile);
  const { default: MailComposer } = await import('nodemailer/lib/mail-composer');
  const given = Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
  const message = new MailComposer({
    text: '',
    ...given,
    newline: 'windows',
    disableFileAccess: true,
    disableUrlAccess: true,
  }).compile();
  message.keepBcc = true;
  return cask.submit({
    raw: await message.build(),
    envelope: NO_ENVELOPE,
    mailbox: DRAFTS,
    tags: ['draft'],
    read: true,
  });
}
