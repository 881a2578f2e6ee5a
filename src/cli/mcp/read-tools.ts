import type { McpServer } from '@modelcontextprotocol/server';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { MB } from '../../base/units.js';
import { attachmentText } from '../../message/documents/attachment-text.js';
import { answer, clip, detailsOf, format, offset, paged, summaryOf } from './answers.js';
import type { Backend } from './backend.js';

const MAX_IMAGE = MB;
const MAX_EXTRACTED = 4_000_000;
const MAX_MAILBOXES = 200;
const annotations = { readOnlyHint: true, openWorldHint: false };

export const id = z
  .string()
  .regex(/^\w{1,40}$/, "expected a message's id")
  .describe('From search_messages');
const query = z
  .string()
  .default('')
  .describe(
    'Words, "phrases", -not, OR, and from: to: cc: subject: mailbox: tag: thread: has:attachment is:unread after:2026-03-01 before:2026-04-01 newer:7d. from:@example.com is a domain. Empty for all mail',
  );
const limit = z.int().min(1).max(50).default(20);

export function addReadTools(server: McpServer, mail: Backend): void {
  server.registerTool(
    'search_messages',
    {
      description: 'List the messages that match a query, newest first.',
      inputSchema: z.strictObject({
        query,
        limit,
        cursor: z.string().optional().describe('From the previous page'),
        format,
      }),
      annotations,
    },
    async (input) => {
      const { messages, cursor, behind } = await mail.list(input.query, input.limit, input.cursor);
      return answer(
        { count: messages.length, cursor, notIndexedYet: behind, messages: messages.map(summaryOf) },
        input.format,
      );
    },
  );

  server.registerTool(
    'get_message',
    {
      description: 'Read one message, with its links, one-time codes and list of attachments.',
      inputSchema: z.strictObject({
        id,
        part: z.enum(['text', 'html', 'headers']).default('text'),
        offset,
        format,
      }),
      annotations,
    },
    async (input) => answer(detailsOf(await mail.get(input.id), input.part, input.offset), input.format),
  );

  server.registerTool(
    'get_attachment',
    {
      description:
        'Read an attachment: the text of a document, a small image as such, and anything else in base64.',
      inputSchema: z.strictObject({
        id,
        attachmentId: z.coerce.string().default('1').describe('From get_message'),
        base64: z.boolean().default(false).describe('Its bytes, whatever it is'),
        offset,
        format,
      }),
      annotations,
    },
    async (input) => {
      const attachment = (await mail.get(input.id)).attachments.find((one) => one.id === input.attachmentId);
      if (!attachment)
        throw new MailcaskError(
          'NOT_FOUND',
          `Message ${input.id} has no attachment ${clip(input.attachmentId)}`,
        );
      const { filename, contentType, size, sha256 } = attachment;
      const about = { filename, contentType, size, sha256 };
      const bytes = await mail.attachment(input.id, attachment.id);
      if (!input.base64 && /^image\/(png|jpeg|gif|webp)$/.test(contentType) && size <= MAX_IMAGE)
        return {
          content: [
            ...answer(about, input.format).content,
            { type: 'image', mimeType: contentType, data: bytes.toString('base64') },
          ],
        };
      let warning: string | undefined;
      const text = input.base64
        ? ''
        : await attachmentText(
            [{ attachment, bytes, charset: false }],
            MAX_EXTRACTED,
            (said) => (warning = clip(said)),
          );
      return answer(
        {
          ...about,
          warning,
          encoding: text ? 'text' : 'base64',
          ...paged(text || bytes.toString('base64'), input.offset),
        },
        input.format,
      );
    },
  );

  server.registerTool(
    'wait_for_message',
    {
      description:
        'Wait for the earliest message that matches, counting those that are there already. For new mail only, add newer:1m to the query, or pass the cursor of an earlier wait.',
      inputSchema: z.strictObject({
        query,
        timeoutSeconds: z.number().min(0).max(50).default(20),
        cursor: z.string().default('0'),
        format,
      }),
      annotations,
    },
    async (input, context) => {
      const {
        messages: [message],
        cursor,
        nearMisses = [],
      } = await mail.wait(
        input.query,
        Math.round(input.timeoutSeconds * 1000),
        input.cursor,
        context.mcpReq.signal,
      );
      return answer(
        {
          found: message !== undefined,
          cursor,
          ...(message ? detailsOf(message) : { nearMisses: nearMisses.map(summaryOf) }),
        },
        input.format,
      );
    },
  );

  server.registerTool(
    'list_mailboxes',
    { description: 'List the mailboxes.', inputSchema: z.strictObject({ format }), annotations },
    async (input) => {
      const names = await mail.mailboxes();
      return answer({ count: names.length, mailboxes: names.slice(0, MAX_MAILBOXES) }, input.format);
    },
  );

  server.registerTool(
    'list_archives',
    {
      description: 'List the archive bags, newest first.',
      inputSchema: z.strictObject({
        limit,
        before: z.int().min(1).optional().describe("The last bag's sequence on the previous page"),
        format,
      }),
      annotations,
    },
    async (input) => {
      const archives = await mail.archives(input.limit, input.before);
      return answer(
        {
          count: archives.length,
          archives: archives.map(({ files, ...bag }) => ({ ...bag, files: files.join(', ') })),
        },
        input.format,
      );
    },
  );
}
