// Drafts are ordinary messages in the mailbox Drafts. They have no envelope, and nothing ever sends them by itself.
import { z } from 'zod';
import { MailcaskError } from '../base/errors.js';
import type { FrontEndCask } from './front-end-cask.js';
import { NO_ENVELOPE } from '../message/derived.js';

export const DRAFTS = 'Drafts';

const line = z
  .string()
  .max(998)
  .regex(/^[^\r\n]*$/, 'expected one line');
const person = line.regex(/[^\s@]@[^\s@]/, 'expected an address');
const people = z.array(person).max(100);

export const draftFields = z.strictObject({
  from: person.optional().describe('Such as: Ann <ann@example.com>'),
  to: people.optional(),
  cc: people.optional(),
  bcc: people.optional(),
  subject: line.optional(),
  text: z.string().max(200_000).optional(),
  html: z.string().max(200_000).optional(),
  inReplyTo: line.optional().describe('A Message-ID'),
  references: z.array(line).max(100).optional().describe('Message-IDs, oldest first'),
});

export type DraftFields = z.infer<typeof draftFields>;

export function assertNoJournal(profile: string): void {
  if (profile === 'journal')
    throw new MailcaskError(
      'FORBIDDEN',
      'A journal holds what was received, and takes no drafts or empty mailboxes',
    );
}

/** Resolves with the draft's id. */
export async function saveDraft(cask: FrontEndCask, fields: DraftFields): Promise<string> {
  assertNoJournal(cask.status().profile);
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
