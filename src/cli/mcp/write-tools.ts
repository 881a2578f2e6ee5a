// Defines the tools that change something. None of them sends or deletes mail.
import type { McpServer } from '@modelcontextprotocol/server';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { DRAFTS, assertNotJournal, draftFields, type DraftFields } from '../../cask/drafts.js';
import { toAnswer, type Fields } from './answers.js';
import type { Backend } from './backend.js';
import { replyFieldsFor, updatedFieldsOf } from './draft-fields.js';
import { formatInput, idInput, type AnswerFormat } from './inputs.js';
import { detailsOf } from './message-fields.js';

/** A message's bytes never change, so an updated draft is a new one, and the old one goes here. */
const EARLIER_DRAFTS = `${DRAFTS}/Earlier`;
const annotations = { readOnlyHint: false, destructiveHint: false, openWorldHint: false };
const editableFields = draftFields.omit({ inReplyTo: true, references: true });

/** Saves a draft, and returns its details as they were stored. */
async function saveDraft(mail: Backend, fields: DraftFields): Promise<Fields> {
  const id = await mail.saveDraft(fields);
  return detailsOf(await mail.get(id));
}

async function updateDraft(mail: Backend, id: string, changes: DraftFields): Promise<Fields> {
  const old = await mail.get(id);
  if (old.mailbox !== DRAFTS || !old.tags.includes('draft'))
    throw new MailcaskError('INVALID_REQUEST', `Message ${id} is no draft in ${DRAFTS}`);
  if (old.attachments.length > 0)
    throw new MailcaskError('INVALID_REQUEST', `Draft ${id} has attachments, which a new version would lack`);
  const details = await saveDraft(mail, updatedFieldsOf(old, changes));
  await mail.move(id, EARLIER_DRAFTS);
  return details;
}

export function addWriteTools(server: McpServer, mail: Backend): void {
  function addTool<Shape extends z.ZodRawShape>(
    name: string,
    description: string,
    shape: Shape,
    act: (input: z.output<z.ZodObject<Shape>>) => Promise<Fields>,
  ): void {
    const inputSchema: z.ZodType<{ format: AnswerFormat }> = z.strictObject({
      ...(shape as z.ZodRawShape),
      format: formatInput,
    });
    server.registerTool(name, { description, inputSchema, annotations }, async ({ format, ...input }) => {
      // The folder may have become a journal since this process started.
      assertNotJournal(await mail.profile());
      const fields = await act(input as z.output<z.ZodObject<Shape>>);
      return toAnswer(fields, format);
    });
  }

  addTool('create_mailbox', 'Make a mailbox.', { name: z.string() }, async ({ name }) => ({
    mailbox: await mail.createMailbox(name),
  }));

  addTool(
    'move_message',
    'Move a message to a mailbox, which need not exist yet.',
    { id: idInput, mailbox: z.string() },
    async (input) => {
      await mail.move(input.id, input.mailbox);
      return input;
    },
  );

  addTool('create_draft', 'Keep a new message in Drafts. It is not sent.', editableFields.shape, (fields) =>
    saveDraft(mail, fields),
  );

  addTool(
    'draft_reply',
    'Keep a reply to a message in Drafts, in the same thread. It is not sent.',
    {
      id: idInput,
      replyAll: z.boolean().default(false),
      ...editableFields.pick({ from: true, text: true, html: true }).shape,
    },
    async ({ id, replyAll, from, text, html }) => {
      const original = await mail.get(id);
      return saveDraft(mail, { ...replyFieldsFor(original, { replyAll, from }), text, html });
    },
  );

  addTool(
    'update_draft',
    `Change some fields of a draft. It gets a new id, and the old version moves to ${EARLIER_DRAFTS}.`,
    { id: idInput, ...editableFields.shape },
    ({ id, ...changes }) => updateDraft(mail, id, changes),
  );
}
