// Defines Mailpit's routes that show a message's body. Tests compare the HTML with what they sent, so it is not
// sanitised. The Content-Security-Policy keeps it from running, submitting or loading anything.
import { randomBytes } from 'node:crypto';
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

/** The page keeps its origin so that its images get the login. No script of a message may therefore ever run in it. */
const SANDBOX = 'sandbox allow-same-origin allow-popups allow-popups-to-escape-sandbox';
/** The page may be styled and show its own images. */
const SOURCES =
  "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; font-src data:; form-action 'none'; base-uri 'none'";
const NONCE_BYTES = 18;
/** This matches a `cid:` URL at the start of an attribute's value or of a CSS `url()`. */
const CONTENT_ID_URL = /(?<=[=(]\s?["']?)cid:([^\s"'<>)]{1,1000})/gi;

export function addMailpitViewRoutes(app: Hono, { config }: ServerContext): void {
  const frameAncestors = frameAncestorsOf(config.http.corsOrigins);
  const headersFor = (scriptPolicy: string): Record<string, string> => ({
    'content-security-policy': `${scriptPolicy}; ${SOURCES}; frame-ancestors ${frameAncestors}`,
    'x-dns-prefetch-control': 'off',
  });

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
    // Without `allow-scripts`, the sandbox also stops a refresh by a meta tag.
    if (c.req.query('embed') !== '1') return c.html(withoutEarlyConnections(html), 200, headersFor(SANDBOX));
    const { toEmbeddedPage } = await import('./mailpit-embed.js');
    const nonce = randomBytes(NONCE_BYTES).toString('base64');
    const headers = headersFor(`${SANDBOX} allow-scripts; script-src 'nonce-${nonce}'`);
    return c.html(withoutEarlyConnections(toEmbeddedPage(html, nonce)), 200, headers);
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
