// Defines Mailpit's route for submitting a message over HTTP. The message is stored, and goes nowhere else.
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { MailcaskError } from '../../../base/errors.js';
import { MB, formatSize } from '../../../base/units.js';
import { NO_ENVELOPE } from '../../../message/derived-fields.js';
import { DEFAULT_MAILBOX, checkTags, toLabel } from '../../../message/labels.js';
import type { Address } from '../../../message/types.js';
import { findArrivalTags, mergeTags } from '../../smtp/arrival-tags.js';
import { caskOf, claimedUserOf } from '../callers.js';
import type { ServerContext } from '../context.js';
import { readBody } from '../requests.js';
import { goObject } from './go-json.js';

const text = z.string().default('');
const email = (field: string): z.ZodString =>
  z.string().regex(/^[^\s\p{Cc}@<>,]+@[^\s\p{Cc}@<>,]+$/u, `invalid ${field} address`);
const person = (field: string): z.ZodType<Address> =>
  goObject({ Email: email(field), Name: text }).transform(({ Email, Name }) => ({
    address: Email,
    name: Name,
  }));
const people = (field: string): z.ZodType<Address[]> => z.array(person(field)).default([]);
/** The fields that the other keys set cannot be given a second time. */
const fieldName = z
  .string()
  .regex(/^(?!(?:from|to|cc|bcc|subject|mime-version|content-type|content-transfer-encoding)$)[!-9;-~]+$/i);

const sendRequest = goObject({
  From: person('From'),
  To: people('To'),
  Cc: people('Cc'),
  Bcc: z.array(email('Bcc')).default([]),
  ReplyTo: people('ReplyTo'),
  Subject: text,
  Text: text,
  HTML: text,
  Headers: z.record(fieldName, z.string()).default({}),
  Tags: z.array(z.string()).default([]),
  Attachments: z
    .array(
      goObject({
        Content: z.string().regex(/^[\sA-Za-z\d+/]*={0,2}\s*$/, 'expected base64'),
        Filename: z.string().min(1),
        ContentType: text,
        ContentID: text,
      }),
    )
    .default([]),
});

export function addMailpitSendRoute(app: Hono, { config }: ServerContext): void {
  app.post('/api/v1/send', async (c) => {
    const { maxSize, maxRecipients } = config.smtp;
    const mail = await readBody(c, sendRequest, maxSize + MB);
    const visibleRecipients = [...mail.To, ...mail.Cc].map(({ address }) => address);
    const to = [...new Set([...visibleRecipients, ...mail.Bcc])];
    if (to.length === 0 || to.length > maxRecipients) {
      throw new MailcaskError('INVALID_REQUEST', `A message needs 1 to ${maxRecipients} recipients`);
    }
    const givenTags = checkTags(mail.Tags);
    const raw = await composeMessage(mail);
    if (raw.length > maxSize)
      throw new MailcaskError('TOO_LARGE', `A message may have ${formatSize(maxSize)}`);
    const envelope = { ...NO_ENVELOPE, from: mail.From.address, to, user: userOf(c, config.profile) };
    const tags = mergeTags([...givenTags, ...(await findArrivalTags(raw, envelope, config.smtp))]);
    const id = await caskOf(c).submit({ raw, envelope, mailbox: DEFAULT_MAILBOX, tags });
    return c.json({ ID: id });
  });
}

/** Returns the user for the envelope. A journal records only a name that the login has proved. */
function userOf(c: Context, profile: ServerContext['config']['profile']): string | null {
  const { name, isNamed } = c.get('caller');
  if (isNamed) return name;
  if (profile === 'journal') return null;
  return toLabel(claimedUserOf(c.req.header('authorization'))) || null;
}

async function composeMessage(mail: z.output<typeof sendRequest>): Promise<Buffer> {
  const { default: MailComposer } = await import('nodemailer/lib/mail-composer');
  const composer = new MailComposer({
    from: mail.From,
    to: mail.To,
    cc: mail.Cc,
    replyTo: mail.ReplyTo,
    subject: mail.Subject,
    text: mail.Text,
    html: mail.HTML,
    headers: mail.Headers,
    attachments: mail.Attachments.map(({ Content, Filename, ContentType, ContentID }) => ({
      content: Buffer.from(Content, 'base64'),
      filename: Filename,
      contentType: ContentType,
      cid: ContentID,
    })),
    newline: 'windows',
    disableFileAccess: true,
    disableUrlAccess: true,
  });
  return composer.compile().build();
}
