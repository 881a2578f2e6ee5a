// Defines Mailpit's routes that show a message's body. Tests compare the HTML with what they sent, so it is not
// sanitised. The Content-Security-Policy keeps it from running, submitting or loading anything.
import type { Hono } from 'hono';
import { findPartByContentId } from '../../../message/content-ids.js';
import { withoutEarlyConnections } from '../../../message/early-connections.js';
import type { FullMessage } from '../../../message/types.js';
import { basePathOf } from '../access.js';
import { caskOf } from '../callers.js';
import type { ServerContext } from '../context.js';
import { frameAncestorsOf } from '../cors.js';
import { getMessageWithHtml } from '../view-routes.js';
import { resolveId } from './latest-id.js';
import { readBodiesAsSent } from './mailpit-bodies.js';

/**
 * The page may be styled, show its own images and have its links followed. It keeps its origin so that its images get
 * the login. That is safe only while `allow-scripts` is absent, which also stops a refresh by a meta tag.
 */
const VIEW_POLICY =
  "sandbox allow-same-origin allow-popups allow-popups-to-escape-sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; font-src data:; form-action 'none'; base-uri 'none'";
/** This matches a `cid:` URL at the start of an attribute's value or of a CSS `url()`. */
const CONTENT_ID_URL = /(?<=[=(]\s?["']?)cid:([^\s"'<>)]{1,1000})/gi;

export function addMailpitViewRoutes(app: Hono, { config }: ServerContext): void {
  const headers = {
    'content-security-policy': `${VIEW_POLICY}; frame-ancestors ${frameAncestorsOf(config.http.corsOrigins)}`,
    'x-dns-prefetch-control': 'off',
  };

  app.get('/view/:file{.+\\.(?:html|txt)}', async (c) => {
    const [name = '', extension] = c.req.param('file').split('.');
    const id = await resolveId(c, name);
    if (extension === 'txt') {
      const { text } = await readBodiesAsSent(caskOf(c), await caskOf(c).get(id));
      return c.text(text);
    }
    const message = await getMessageWithHtml(caskOf(c), id);
    const bodies = await readBodiesAsSent(caskOf(c), message);
    const html = linkInlineParts({ ...message, html: bodies.html }, basePathOf(config.http));
    const page = c.req.query('embed') === '1' ? await toEmbeddedPage(html) : html;
    return c.html(withoutEarlyConnections(page), 200, headers);
  });
}

function linkInlineParts(
  { id, html, attachments }: FullMessage & { html: string },
  basePath: string,
): string {
  return html.replace(CONTENT_ID_URL, (written, contentId: string) => {
    const part = findPartByContentId(attachments, contentId);
    return part ? `${basePath}/api/v1/message/${id}/part/${part.id}` : written;
  });
}

/** Returns a whole document whose links leave the frame that shows it. */
async function toEmbeddedPage(html: string): Promise<string> {
  const { withLinksInNewTab } = await import('../../../message/links-in-new-tab.js');
  const linked = withLinksInNewTab(html);
  const isDocument = /<(!doctype|html|body)[\s>]/i.test(html);
  return isDocument ? linked : `<html><head></head><body>${linked}</body></html>`;
}
