// The tools that change something. None of them sends or deletes mail.
import type { McpServer } from '@modelcontextprotocol/server';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { DRAFTS, assertNoJournal, draftFields, type DraftFields } from '../../cask/drafts.js';
import type { Address, FullMessage } from '../../message/types.js';
import { answer, detailsOf, format, type Fields } from './answers.js';
import type { Backend } from './backend.js';
import { id } from './read-tools.js';

/** A message's bytes never change, so an updated draft is a new one, and the old one goes here. */
const EARLIER_DRAFTS = `${DRAFTS}/Earlier`;
const MAX_REFERENCES = 20;
const annotations = { readOnlyHint: false, destructiveHint: false, openWorldHint: false };
const editable = draftFields.omit({ inReplyTo: true, references: true });

const oneLine = (text: string): string => text.replace(/[\r\n]+/g, ' ').slice(0, 900);
const spelled = (people: readonly Address[]): string[] =>
  people
    .filter(({ address }) => /[^\s@]@[^\s@]/.test(address))
    .slice(0, 100)
    .map(({ name, address }) =>
      oneLine(name ? `"${name.slice(0, 200).replace(/["\\]/g, '\\$&')}" <${address}>` : address),
    );
const idsIn = (values: readonly string[] = []): string[] => values.join(' ').match(/<[^<>\s]{1,900}>/g) ?? [];

/** RFC 5322 §3.6.3 and §3.6.4. */
function replyTo(original: FullMessage, all: boolean, from: string | undefined): DraftFields {
  const { messageId, headers, subject, envelope } = original;
  const delivered = envelope.to.map((address) => address.toLowerCase());
  const receiver =
    [...original.to, ...original.cc].find(({ address }) => delivered.includes(address.toLowerCase())) ??
    (envelope.to[0] ? { name: '', address: envelope.to[0] } : original.to[0]);
  const sender = from ?? spelled(receiver ? [receiver] : [])[0];
  const seen = new Set([(/<([^<>]*)>\s*$/.exec(sender ?? '')?.[1] ?? sender)?.toLowerCase()]);
  const unseen = (people: Address[]): Address[] =>
    people.filter(({ address }) => seen.size < seen.add(address.toLowerCase()).size);
  const authors = original.replyTo.length > 0 ? original.replyTo : original.from ? [original.from] : [];
  const to = unseen(authors);
  const own = idsIn([messageId ?? '']);
  const references = [...idsIn(headers.references ?? headers['in-reply-to']), ...own];
  return {
    from: sender,
    // A reply to one's own message goes to its recipients.
    to: spelled(to.length > 0 ? to : unseen(original.to)),
    cc: all ? spelled(unseen([...original.to, ...original.cc])) : [],
    subject: oneLine(/^re:/i.test(subject) ? subject : `Re: ${subject}`),
    inReplyTo: own[0],
    references: references.filter((_, at) => at === 0 || at > references.length - MAX_REFERENCES),
  };
}

export function addWriteTools(server: McpServer, mail: Backend): void {
  function add<Shape extends z.ZodRawShape>(
    name: string,
    description: string,
    shape: Shape,
    act: (input: z.output<z.ZodObject<Shape>>) => Promise<Fields>,
  ): void {
    const inputSchema: z.ZodType<{ format: z.infer<typeof format> }> = z.strictObject({
      ...(shape as z.ZodRawShape),
      format,
    });
    server.registerTool(
      name,
      { description, inputSchema, annotations },
      async ({ format: form, ...input }) => {
        // The folder may have become one since the start.
        assertNoJournal(await mail.profile());
        return answer(await act(input as z.output<z.ZodObject<Shape>>), form);
      },
    );
  }
  const saved = async (fields: DraftFields): Promise<Fields> =>
    detailsOf(await mail.get(await mail.saveDraft(fields)));

  add('create_mailbox', 'Make a mailbox.', { name: z.string() }, async ({ name }) => ({
    mailbox: await mail.createMailbox(name),
  }));

  add(
    'move_message',
    'Move a message to a mailbox, which need not exist yet.',
    { id, mailbox: z.string() },
    async (input) => {
      await mail.move(input.id, input.mailbox);
      return input;
    },
  );

  add('create_draft', 'Keep a new message in Drafts. It is not sent.', editable.shape, saved);

  add(
    'draft_reply',
    'Keep a reply to a message in Drafts, in the same thread. It is not sent.',
    {
      id,
      replyAll: z.boolean().default(false),
      ...editable.pick({ from: true, text: true, html: true }).shape,
    },
    async ({ id: original, replyAll, from, text, html }) =>
      saved({ ...replyTo(await mail.get(original), replyAll, from), text, html }),
  );

  add(
    'update_draft',
    `Change some fields of a draft. It gets a new id, and the old version moves to ${EARLIER_DRAFTS}.`,
    { id, ...editable.shape },
    async ({ id: earlier, ...changes }) => {
      const old = await mail.get(earlier);
      if (old.mailbox !== DRAFTS || !old.tags.includes('draft'))
        throw new MailcaskError('INVALID_REQUEST', `Message ${earlier} is no draft in ${DRAFTS}`);
      if (old.attachments.length > 0)
        throw new MailcaskError(
          'INVALID_REQUEST',
          `Draft ${earlier} has attachments, which a new version would lack`,
        );
      // One body must not go on saying what the other no longer does.
      const bodies =
        (changes.text ?? changes.html) === undefined ? { text: old.text, html: old.html ?? undefined } : {};
      const draft = await saved({
        from: spelled(old.from ? [old.from] : [])[0],
        to: spelled(old.to),
        cc: spelled(old.cc),
        bcc: spelled(old.bcc),
        subject: oneLine(old.subject),
        inReplyTo: idsIn(old.headers['in-reply-to'])[0],
        references: idsIn(old.headers.references).slice(-MAX_REFERENCES),
        ...bodies,
        ...changes,
      });
      await mail.move(earlier, EARLIER_DRAFTS);
      return draft;
    },
  );
}
