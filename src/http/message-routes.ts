import { Hono } from 'hono';
import { z } from 'zod';
import type { Cask } from '../cask.js';
import { download } from './downloads.js';
import { limitParameter, readBody, readQuery } from './requests.js';

const listParameters = z.strictObject({
  q: z.string().default(''),
  limit: limitParameter,
  cursor: z.string().optional(),
});
/** A blank `q` is most likely a script's unset variable. */
const deleteParameters = z.strictObject({
  q: z.string().regex(/\S/, 'it is blank; leave it out to delete all mail').optional(),
});
const changes = z.strictObject({
  read: z.boolean().optional(),
  tags: z.array(z.string()).optional(),
  mailbox: z.string().optional(),
});

export function messageRoutes(cask: Cask): Hono {
  const routes = new Hono();
  routes
    .get('/', async (c) => {
      const { q, ...page } = readQuery(c, listParameters);
      return c.json(await cask.list(q, page));
    })
    .delete('/', async (c) => {
      const { q = '' } = readQuery(c, deleteParameters);
      await readBody(c, z.never('this route takes its query as ?q= and no body').optional());
      return c.json({ deleted: await cask.deleteMatching(q) });
    })
    .get('/:id', async (c) => c.json(await cask.get(c.req.param('id'))))
    .patch('/:id', async (c) => c.json(await cask.update(c.req.param('id'), await readBody(c, changes))))
    .delete('/:id', async (c) => {
      await cask.delete(c.req.param('id'));
      return c.body(null, 204);
    })
    .get('/:id/raw', async (c) => {
      const id = c.req.param('id');
      const raw = await cask.raw(id);
      return download(raw, { filename: `${id}.eml`, contentType: 'message/rfc822', size: raw.length });
    })
    .get('/:id/attachments/:attachment', async (c) => {
      const { content, ...attachment } = await cask.attachment(c.req.param('id'), c.req.param('attachment'));
      return download(content, attachment);
    });
  return routes;
}
