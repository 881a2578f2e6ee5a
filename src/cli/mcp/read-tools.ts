// Defines the tools that only read mail.
import type { CallToolResult, McpServer } from '@modelcontextprotocol/server';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { MB } from '../../base/units.js';
import { attachmentText } from '../../message/documents/attachment-text.js';
import { toAnswer } from './answers.js';
import type { Backend } from './backend.js';
import { formatInput, idInput } from './inputs.js';
import { detailsOf, pageOf, shorten, summaryOf } from './message-fields.js';

const MAX_IMAGE_BYTES = MB;
const MAX_EXTRACTED_LENGTH = 4_000_000;
const MAX_MAILBOXES = 200;
const VIEWABLE_IMAGE_TYPE = /^image\/(png|jpeg|gif|webp)$/;
const annotations = { readOnlyHint: true, openWorldHint: false };

const offsetInput = z
  .int()
  .min(0)
  .default(0)
  .describe('Where in a long text to go on; the answer gives the next one');
const queryInput = z
  .string()
  .default('')
  .describe(
    'Words, "phrases", -not, OR, and from: to: cc: subject: mailbox: tag: thread: has:attachment is:unread after:2026-03-01 before:2026-04-01 newer:7d. from:@example.com is a domain. Empty for all mail',
  );
const limitInput = z.int().min(1).max(50).default(20);

const attachmentInput = z.strictObject({
  id: idInput,
  attachmentId: z.coerce.string().default('1').describe('From get_message'),
  base64: z.boolean().default(false).describe('Its bytes, whatever it is'),
  offset: offsetInput,
  format: formatInput,
});

export function addReadTools(server: McpServer, mail: Backend): void {
  addSearchMessages(server, mail);
  addGetMessage(server, mail);
  addGetAttachment(server, mail);
  addWaitForMessage(server, mail);
  addListMailboxes(server, mail);
  addListArchives(server, mail);
}

function addSearchMessages(server: McpServer, mail: Backend): void {
  server.registerTool(
    'search_messages',
    {
      description: 'List the messages that match a query, newest first.',
      inputSchema: z.strictObject({
        query: queryInput,
        limit: limitInput,
        cursor: z.string().optional().describe('From the previous page'),
        format: formatInput,
      }),
      annotations,
    },
    async (input) => {
      const { messages, cursor, behind, hint } = await mail.list(input.query, input.limit, input.cursor);
      return toAnswer(
        { count: messages.length, cursor, notIndexedYet: behind, hint, messages: messages.map(summaryOf) },
        input.format,
      );
    },
  );
}

function addGetMessage(server: McpServer, mail: Backend): void {
  server.registerTool(
    'get_message',
    {
      description: 'Read one message, with its links, one-time codes and list of attachments.',
      inputSchema: z.strictObject({
        id: idInput,
        part: z.enum(['text', 'html', 'headers']).default('text'),
        offset: offsetInput,
        format: formatInput,
      }),
      annotations,
    },
    async (input) => toAnswer(detailsOf(await mail.get(input.id), input.part, input.offset), input.format),
  );
}

function addGetAttachment(server: McpServer, mail: Backend): void {
  server.registerTool(
    'get_attachment',
    {
      description:
        'Read an attachment: the text of a document, a small image as such, and anything else in base64.',
      inputSchema: attachmentInput,
      annotations,
    },
    (input) => readAttachment(mail, input),
  );
}

async function readAttachment(
  mail: Backend,
  input: z.output<typeof attachmentInput>,
): Promise<CallToolResult> {
  const message = await mail.get(input.id);
  const attachment = message.attachments.find(({ id }) => id === input.attachmentId);
  if (!attachment)
    throw new MailcaskError(
      'NOT_FOUND',
      `Message ${input.id} has no attachment ${shorten(input.attachmentId)}`,
    );
  const { filename, contentType, size, sha256 } = attachment;
  const about = { filename, contentType, size, sha256 };
  const bytes = await mail.attachment(input.id, attachment.id);

  const isSmallImage = VIEWABLE_IMAGE_TYPE.test(contentType) && size <= MAX_IMAGE_BYTES;
  if (isSmallImage && !input.base64) {
    const { content } = toAnswer(about, input.format);
    return {
      content: [...content, { type: 'image', mimeType: contentType, data: bytes.toString('base64') }],
    };
  }

  let warning: string | undefined;
  const keepWarning = (text: string): void => {
    warning = shorten(text);
  };
  const text = input.base64
    ? undefined
    : await attachmentText([{ attachment, bytes, charset: false }], MAX_EXTRACTED_LENGTH, keepWarning);
  const encoding = text ? 'text' : 'base64';
  const page = pageOf(text || bytes.toString('base64'), input.offset);
  return toAnswer({ ...about, warning, encoding, ...page }, input.format);
}

function addWaitForMessage(server: McpServer, mail: Backend): void {
  server.registerTool(
    'wait_for_message',
    {
      description:
        'Wait for the earliest message that matches, counting those that are there already. For new mail only, add newer:1m to the query, or pass the cursor of an earlier wait.',
      inputSchema: z.strictObject({
        query: queryInput,
        timeoutSeconds: z.number().min(0).max(50).default(20),
        cursor: z.string().default('0'),
        format: formatInput,
      }),
      annotations,
    },
    async (input, context) => {
      const timeoutMs = Math.round(input.timeoutSeconds * 1000);
      const result = await mail.wait(input.query, timeoutMs, input.cursor, context.mcpReq.signal);
      const { messages, cursor, nearMisses = [] } = result;
      const [message] = messages;
      const fields = message ? detailsOf(message) : { nearMisses: nearMisses.map(summaryOf) };
      return toAnswer({ found: message !== undefined, cursor, ...fields }, input.format);
    },
  );
}

function addListMailboxes(server: McpServer, mail: Backend): void {
  server.registerTool(
    'list_mailboxes',
    { description: 'List the mailboxes.', inputSchema: z.strictObject({ format: formatInput }), annotations },
    async (input) => {
      const names = await mail.mailboxes();
      return toAnswer({ count: names.length, mailboxes: names.slice(0, MAX_MAILBOXES) }, input.format);
    },
  );
}

function addListArchives(server: McpServer, mail: Backend): void {
  server.registerTool(
    'list_archives',
    {
      description: 'List the archive bags, newest first.',
      inputSchema: z.strictObject({
        limit: limitInput,
        before: z.int().min(1).optional().describe("The last bag's sequence on the previous page"),
        format: formatInput,
      }),
      annotations,
    },
    async (input) => {
      const archives = await mail.archives(input.limit, input.before);
      return toAnswer(
        {
          count: archives.length,
          archives: archives.map(({ files, ...bag }) => ({ ...bag, files: files.join(', ') })),
        },
        input.format,
      );
    },
  );
}
