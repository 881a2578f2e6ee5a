// Defines MailHog's routes that list mail. Its route for deleting all mail is Mailpit's too, in mailpit-mailbox.ts.
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { ignoreNotFound } from '../../../base/errors.js';
import { quoteValue } from '../../../base/query-value.js';
import type { FrontEndCask } from '../../../cask/front-end-cask.js';
import { caskOf } from '../callers.js';
import type { ServerContext } from '../context.js';
import { toResponseStream } from '../downloads.js';
import { readQuery } from '../requests.js';
import { searchBySender, type CountedPage } from './mailhog-sender-search.js';
import { toItemJson } from './mailhog-shapes.js';
import { paging } from './mailpit-mailbox.js';
import { queryContaining } from './mailpit-query.js';

const MAX_PAGE = 250;

export function addMailHogRoutes(app: Hono, { config, log }: ServerContext): void {
  async function listPage(c: Context, query: string, find = searchByQuery): Promise<Response> {
    const { start, limit } = readQuery(c, paging);
    const { messages, total } = await find(caskOf(c), query, {
      offset: start,
      limit: Math.min(limit || MAX_PAGE, MAX_PAGE),
    });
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
    if (kind === 'from') return listPage(c, query, searchBySender);
    return listPage(c, kind === 'to' ? `to:${quoteValue(`*${query}*`)}` : queryContaining(query));
  });
}

async function searchByQuery(
  cask: FrontEndCask,
  query: string,
  page: { offset: number; limit: number },
): Promise<CountedPage> {
  const { messages } = await cask.list(query, page);
  return { messages, total: await cask.count(query) };
}
