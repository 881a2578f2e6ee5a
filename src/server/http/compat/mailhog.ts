// Defines MailHog's routes that list mail. Its route for deleting all mail is Mailpit's too, in mailpit-mailbox.ts.
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { ignoreNotFound } from '../../../base/errors.js';
import { quoteValue } from '../../../base/query-value.js';
import { caskOf } from '../callers.js';
import type { ServerContext } from '../context.js';
import { toResponseStream } from '../downloads.js';
import { readQuery } from '../requests.js';
import { toItemJson } from './mailhog-shapes.js';
import { paging } from './mailpit-mailbox.js';
import { queryContaining } from './mailpit-query.js';

const MAX_PAGE = 250;

export function addMailHogRoutes(app: Hono, { config, log }: ServerContext): void {
  async function listPage(c: Context, query: string): Promise<Response> {
    const { start, limit } = readQuery(c, paging);
    const { messages } = await caskOf(c).list(query, {
      offset: start,
      limit: Math.min(limit || MAX_PAGE, MAX_PAGE),
    });
    const total = await caskOf(c).count(query);
    // Every item holds its message three times over, so they are written one by one.
    async function* jsonPieces(): AsyncGenerator<string> {
      let count = 0;
      yield `{"total":${total},"start":${start},"items":[`;
      for (const message of messages) {
        const raw = await caskOf(c).raw(message.id).catch(ignoreNotFound);
        if (!raw) continue;
        const separator = count > 0 ? ',' : '';
        count++;
        yield separator + toItemJson(message, raw, config);
      }
      yield `],"count":${count}}`;
    }
    return new Response(await toResponseStream(c, jsonPieces(), log), {
      headers: { 'content-type': 'application/json' },
    });
  }

  app.get('/api/v2/messages', (c) => listPage(c, ''));

  app.get('/api/v2/search', (c) => {
    const { kind, query } = readQuery(
      c,
      z.object({ kind: z.enum(['from', 'to', 'containing']), query: z.string().regex(/\S/, 'it is blank') }),
    );
    return listPage(
      c,
      kind === 'containing' ? queryContaining(query) : `${kind}:${quoteValue(`*${query}*`)}`,
    );
  });
}
