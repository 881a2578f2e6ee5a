// Defines the routes that a page needs to show mail: safe HTML, its compatibility, and the names to search by.
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { fold } from '../../base/fold.js';
import { MB } from '../../base/units.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { findPartByContentId } from '../../message/content-ids.js';
import type { FullMessage } from '../../message/types.js';
import { queryParameter } from './requests.js';
import { route, type Route } from './route.js';
import * as shapes from './shapes.js';

const MAX_INLINED_BYTES = 20 * MB;
/** One image may be named thousands of times, so the data URLs that go into a page have a limit of their own. */
const MAX_INLINED_URL_LENGTH = 2 * MAX_INLINED_BYTES;
const MAX_NAMES = 1000;

/** Returns a policy under which the page may be styled and have its links followed, but runs nothing. */
function contentSecurityPolicy(remote: boolean): string {
  const web = remote ? ' http: https:' : '';
  return `sandbox allow-popups allow-popups-to-escape-sandbox; default-src 'none'; style-src 'unsafe-inline'${web}; img-src data:${web}; font-src data:${web}; form-action 'none'; base-uri 'none'; frame-ancestors 'self'`;
}

/** Returns one spelling of each name, since a query for `Work` also finds `work`. */
function distinctNames(names: readonly string[]): string[] {
  const byFoldedName = new Map(names.map((name) => [fold(name), name]));
  return [...byFoldedName.values()].slice(0, MAX_NAMES);
}

/** Returns a message, and throws `NOT_FOUND` if it has no HTML. */
export async function getMessageWithHtml(
  cask: FrontEndCask,
  id: string,
): Promise<FullMessage & { html: string }> {
  const { html, ...message } = await cask.get(id);
  if (html === null) throw new MailcaskError('NOT_FOUND', `Message ${id} has no HTML`);
  return { ...message, html };
}

/** Returns a message's inline images as data URLs. The sandboxed page has no origin, so they travel inside it. */
async function inlineImages(
  cask: FrontEndCask,
  { id, attachments }: FullMessage,
): Promise<{ contentId: string; url: string }[]> {
  if (!attachments.some(({ contentId }) => contentId)) return [];
  const { attachmentContents } = await import('../../message/attachments.js');
  const images = [];
  let index = 0;
  let room = MAX_INLINED_BYTES;
  for await (const content of attachmentContents(await cask.original(id))) {
    const part = attachments[index];
    index++;
    if (!part?.contentId || part.size > room) continue;
    room -= part.size;
    const bytes = await buffer(Readable.from(content));
    images.push({
      contentId: part.contentId,
      url: `data:${part.contentType};base64,${bytes.toString('base64')}`,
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
        const [message, { safeHtml }] = await Promise.all([
          getMessageWithHtml(cask, id),
          import('../../message/safe-html.js'),
        ]);
        const images = await inlineImages(cask, message);
        let room = MAX_INLINED_URL_LENGTH;
        const inline = (name: string): string | undefined => {
          const url = findPartByContentId(images, name)?.url;
          if (!url) return undefined;
          room -= url.length;
          return room >= 0 ? url : undefined;
        };
        const page = safeHtml(message.html, { inline, remote });
        return c.html(page, 200, {
          'content-security-policy': contentSecurityPolicy(remote),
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
        const { html } = await getMessageWithHtml(cask, id);
        return c.json(checkCompatibility(html));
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
          mailboxes: distinctNames(cask.mailboxes()),
          tags: distinctNames(cask.tags()),
          formats: cask.registry.getSupportedFormats(),
        }),
    ),
  ];
}
