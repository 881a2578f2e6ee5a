// Defines Mailpit's routes that work on many messages: lists, search, read state, deletes and tags.
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { MailcaskError } from '../../../base/errors.js';
import { DEFAULT_LIMIT, MAX_LIMIT } from '../../../cask/cask.js';
import { caskOf } from '../callers.js';
import { readBody, readQuery, wholeNumber } from '../requests.js';
import { goObject } from './go-json.js';
import { fromMailpitQuery } from './mailpit-query.js';
import { toSummary } from './mailpit-shapes.js';

export const paging = z.object({ start: wholeNumber.default(0), limit: wholeNumber.default(DEFAULT_LIMIT) });
const search = { query: z.string().default(''), tz: z.string().optional() };
const ids = z.array(z.string()).default([]);

export function addMailpitMailboxRoutes(app: Hono): void {
  async function listPage(c: Context, query: string): Promise<Response> {
    const cask = caskOf(c);
    const { start, limit } = readQuery(c, paging);
    const { messages } = await cask.list(query, {
      offset: start,
      limit: Math.min(limit || MAX_LIMIT, MAX_LIMIT),
    });
    const unread = await cask.count('is:unread');
    const total = cask.status().messages;
    return c.json({
      total,
      unread,
      count: messages.length,
      messages_count: query ? await cask.count(query) : total,
      messages_unread: query ? await cask.count(`${query} is:unread`) : unread,
      start,
      tags: cask.tags(),
      messages: messages.map(toSummary),
    });
  }

  app.get('/api/v1/messages', (c) => listPage(c, ''));

  app.get('/api/v1/search', (c) => {
    const { query, tz } = readQuery(c, z.object(search));
    return listPage(c, fromMailpitQuery(query, tz));
  });

  app.delete('/api/v1/search', async (c) => {
    const { query, tz } = readQuery(c, z.object(search));
    await readBody(c, goObject({}).optional());
    await caskOf(c).deleteMatching(fromMailpitQuery(query, tz, { exact: true }));
    return c.text('ok');
  });

  app.delete('/api/v1/messages', async (c) => {
    readQuery(c, z.strictObject({}));
    const body = await readBody(c, goObject({ IDs: ids }).optional());
    if (body?.IDs.length) await caskOf(c).deleteMail({ ids: body.IDs });
    else await caskOf(c).deleteMatching('');
    // MailHog has this route too, and its npm client fails on any answer that is not JSON. That client is known
    // by sending neither a body nor Accept.
    const isMailHogClient = !body && !c.req.header('accept');
    return c.text(isMailHogClient ? '' : 'ok');
  });

  app.put('/api/v1/messages', async (c) => {
    const body = await readBody(
      c,
      goObject({ IDs: ids, Read: z.boolean().default(false), Search: z.string().default('') }),
    );
    if (body.IDs.length > 0 && body.Search)
      throw new MailcaskError('INVALID_REQUEST', 'Give IDs or Search, not both');
    const { edits } = caskOf(c);
    if (body.IDs.length > 0) {
      await edits.update(body.IDs, { read: body.Read });
    } else {
      const query = body.Search ? fromMailpitQuery(body.Search, c.req.query('tz')) : '';
      const stateToChange = body.Read ? 'unread' : 'read';
      await edits.updateMatching(`${query} is:${stateToChange}`, { read: body.Read });
    }
    return c.text('ok');
  });

  app.get('/api/v1/tags', (c) => c.json(caskOf(c).tags()));

  app.put('/api/v1/tags', async (c) => {
    const body = await readBody(c, goObject({ IDs: ids, Tags: z.array(z.string()).default([]) }));
    await caskOf(c).edits.update(body.IDs, { tags: body.Tags });
    return c.text('ok');
  });

  app.put('/api/v1/tags/:tag', async (c) => {
    const { Name } = await readBody(c, goObject({ Name: z.string() }));
    await caskOf(c).edits.renameTag(c.req.param('tag'), Name);
    return c.text('ok');
  });

  app.delete('/api/v1/tags/:tag', async (c) => {
    // Renaming a tag without a new name removes it.
    await caskOf(c).edits.renameTag(c.req.param('tag'));
    return c.text('ok');
  });
}
