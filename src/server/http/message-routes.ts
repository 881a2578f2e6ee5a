// Defines the routes that list, read, change, delete and download messages.
import { z } from 'zod';
import type { ServerContext } from './context.js';
import { download, toResponseStream } from './downloads.js';
import { limitParameter, queryParameter } from './requests.js';
import { route, type Route } from './route.js';
import * as shapes from './shapes.js';

/** A blank `q` is refused, because it is most likely a script's unset variable. */
const selection = z.strictObject({
  q: z.string().regex(/\S/, 'it is blank; leave it out to mean all mail').optional(),
});
const changes = z
  .strictObject({ read: z.boolean(), tags: z.array(z.string()), mailbox: z.string() })
  .partial();

const downloadAsEml = (name: string, bytes: Buffer): Response =>
  download(bytes, { filename: `${name}.eml`, contentType: 'message/rfc822', size: bytes.length });

export function messageRoutes({ log }: ServerContext): Route[] {
  return [
    route(
      {
        method: 'get',
        path: '/v1/messages',
        operationId: 'listMessages',
        summary: 'List the messages that match a query, newest first',
        query: z.strictObject({ q: queryParameter, limit: limitParameter, cursor: z.string().optional() }),
        replies: {
          200: [
            'A page',
            z.object({
              messages: z.array(shapes.message),
              cursor: z.string().nullable(),
              behind: z.int().optional(),
              hint: z.string().optional(),
            }),
          ],
        },
      },
      async (c, { cask, query: { q, ...page } }) => c.json(await cask.list(q, page)),
    ),
    route(
      {
        method: 'delete',
        path: '/v1/messages',
        operationId: 'deleteMessages',
        summary: 'Delete the messages that match a query, or without one all',
        query: selection,
        body: z.never('this route takes its query as ?q= and no body').optional(),
        replies: {
          200: [
            'How many were deleted, and how many holds have kept, if any',
            z.object({ deleted: z.int(), held: z.int().optional() }),
          ],
        },
      },
      async (c, { cask, query: { q = '' } }) => {
        const { deleted, held } = await cask.deleteMail({ query: q });
        return c.json({ deleted, ...(held > 0 && { held }) });
      },
    ),
    route(
      {
        method: 'patch',
        path: '/v1/messages',
        operationId: 'updateMessages',
        summary: 'Mark, tag or move the messages that match a query, or without one all',
        query: selection,
        body: changes,
        replies: { 204: ['Changed', null] },
      },
      async (c, { cask, query: { q = '' }, body }) => {
        await cask.edits.updateMatching(q, body);
        return c.body(null, 204);
      },
    ),
    route(
      {
        method: 'get',
        path: '/v1/messages/:id',
        operationId: 'getMessage',
        summary: 'Read a message',
        replies: { 200: ['The full form', shapes.fullMessage] },
      },
      async (c, { cask, id }) => c.json(await cask.get(id)),
    ),
    route(
      {
        method: 'patch',
        path: '/v1/messages/:id',
        operationId: 'updateMessage',
        summary: 'Mark, tag or move a message',
        body: changes,
        replies: { 200: ['The changed message', shapes.message] },
      },
      async (c, { cask, id, body }) => c.json(await cask.update(id, body)),
    ),
    route(
      {
        method: 'delete',
        path: '/v1/messages/:id',
        operationId: 'deleteMessage',
        summary: 'Delete a message',
        replies: { 204: ['Deleted', null] },
      },
      async (c, { cask, id }) => {
        await cask.delete(id);
        return c.body(null, 204);
      },
    ),
    route(
      {
        method: 'get',
        path: '/v1/messages/:id/raw',
        operationId: 'getRaw',
        summary: 'Download a message',
        replies: { 200: ['Its bytes', 'message/rfc822'] },
      },
      async (_c, { cask, id }) => downloadAsEml(id, await cask.raw(id)),
    ),
    route(
      {
        method: 'get',
        path: '/v1/messages/:id/original',
        operationId: 'getOriginal',
        summary: 'Download the message inside a journal report, or else the message itself',
        replies: { 200: ['Its bytes', 'message/rfc822'] },
      },
      async (_c, { cask, id }) => downloadAsEml(`${id}-original`, await cask.original(id)),
    ),
    route(
      {
        method: 'get',
        path: '/v1/messages/:id/attachments/:attachment',
        operationId: 'getAttachment',
        summary: 'Download an attachment',
        replies: { 200: ['Its bytes', '*/*'] },
      },
      async (c, { cask, id }) => {
        const { content, ...attachment } = await cask.attachment(id, c.req.param('attachment') ?? '');
        return download(await toResponseStream(c, content, log), attachment);
      },
    ),
  ];
}
