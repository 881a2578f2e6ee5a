// What a page needs to show mail: a message's HTML made safe, its compatibility, and what there is to search by.
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { MB } from '../../base/units.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { FullMessage } from '../../message/types.js';
import { fold } from '../../base/fold.js';
import { queryParameter } from './requests.js';
import { route, type Route } from './route.js';
import * as shapes from './shapes.js';

const MAX_INLINED = 20 * MB;
const MAX_NAMES = 1000;

/** The page has no origin, so inline images travel inside it. It may be styled and have its links followed. */
function policy(remote: boolean): string {
  const web = remote ? ' http: https:' : '';
  return `sandbox allow-popups allow-popups-to-escape-sandbox; default-src 'none'; style-src 'unsafe-inline'${web}; img-src data:${web}; font-src data:${web}; form-action 'none'; base-uri 'none'; frame-ancestors 'self'`;
}

/** One spelling of each name, since a query for `Work` also finds `work`. */
function distinct(names: readonly string[]): string[] {
  return [...new Map(names.map((name) => [fold(name), name])).values()].slice(0, MAX_NAMES);
}

export async function withHtml(cask: FrontEndCask, id: string): Promise<FullMessage & { html: string }> {
  const { html, ...message } = await cask.get(id);
  if (html === null) throw new MailcaskError('NOT_FOUND', `Message ${id} has no HTML`);
  return { ...message, html };
}

async function inlineImages(
  cask: FrontEndCask,
  { id, attachments }: FullMessage,
): Promise<{ contentId: string; url: string }[]> {
  if (!attachments.some(({ contentId }) => contentId)) return [];
  const { attachmentContents } = await import('../../message/attachments.js');
  const images = [];
  let [at, room] = [0, MAX_INLINED];
  for await (const content of attachmentContents(await cask.original(id))) {
    const part = attachments[at++];
    if (!part?.contentId || part.size > room) continue;
    room -= part.size;
    images.push({
      contentId: part.contentId,
      url: `data:${part.contentType};base64,${(await buffer(Readable.from(content))).toString('base64')}`,
    });
  }
  return images;
}

export function viewRoutes(): Route[] {
  return [
    route(
      {
        method: 'get',
        path: '/v1/messages/:id/html',
        operationId: 'getHtml',
        summary: "Show a message's HTML, sanitised and sandboxed",
        query: z.strictObject({
          remote: z
            .stringbool()
            .describe('Lets the browser load remote images, fonts and styles')
            .default(false),
        }),
        replies: { 200: ['A page that runs nothing', 'text/html'] },
      },
      async (c, { cask, id, query: { remote } }) => {
        const [message, { partNamed, safeHtml }] = await Promise.all([
          withHtml(cask, id),
          import('../../message/safe-html.js'),
        ]);
        const images = await inlineImages(cask, message);
        // One image may be named thousands of times.
        let room = 2 * MAX_INLINED;
        const inline = (name: string): string | undefined => {
          const url = partNamed(images, name)?.url;
          return url && (room -= url.length) >= 0 ? url : undefined;
        };
        const page = safeHtml(message.html, { inline, remote, linksInNewTab: true });
        return c.html(page, 200, {
          'content-security-policy': policy(remote),
          'x-dns-prefetch-control': 'off',
        });
      },
    ),
    route(
      {
        method: 'get',
        path: '/v1/messages/:id/compatibility',
        operationId: 'getCompatibility',
        summary: 'Say which mail clients lack the HTML and CSS that a message uses',
        replies: { 200: ['The features that some client lacks', shapes.compatibility] },
      },
      async (c, { cask, id }) => {
        const { checkCompatibility } = await import('../../message/checks/compatibility.js');
        return c.json(checkCompatibility((await withHtml(cask, id)).html));
      },
    ),
    route(
      {
        method: 'get',
        path: '/v1/histogram',
        operationId: 'getHistogram',
        summary: 'Count the matches of a query over time',
        query: z.strictObject({ q: queryParameter }),
        replies: { 200: ['The newest 20,000 at most', shapes.histogram] },
      },
      async (c, { cask, query: { q } }) => c.json(await cask.histogram(q)),
    ),
    route(
      {
        method: 'get',
        path: '/v1/names',
        operationId: 'getNames',
        summary: 'List the mailboxes and tags in use, and the export formats',
        replies: {
          200: ['The first 1,000 of each', shapes.names],
        },
      },
      (c, { cask }) =>
        c.json({
          mailboxes: distinct(cask.mailboxes()),
          tags: distinct(cask.tags()),
          formats: cask.registry.getSupportedFormats(),
        }),
    ),
  ];
}
