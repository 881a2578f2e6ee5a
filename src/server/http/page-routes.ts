// Serves the inbox, which the build has put in dist/web. Its URLs are all relative, so it works under any path.
import { readFile } from 'node:fs/promises';
import type { Context, Hono } from 'hono';
import { errorCode } from '../../base/errors.js';
import { packageFile } from '../../base/package-files.js';

const FOLDER = packageFile('dist/web/');
const MEDIA_TYPES: Readonly<Record<string, string>> = {
  html: 'text/html',
  js: 'text/javascript',
  css: 'text/css',
  svg: 'image/svg+xml',
};
const CONTENT_SECURITY_POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

async function serveFile(c: Context, name: string): Promise<Response> {
  const extension = name.split('.').at(-1) ?? '';
  const mediaType = MEDIA_TYPES[extension] ?? 'text/plain';
  try {
    return c.body(await readFile(new URL(name, FOLDER), 'utf8'), 200, {
      'content-type': `${mediaType}; charset=utf-8`,
      'content-security-policy': CONTENT_SECURITY_POLICY,
      // An asset's name has its hash in it, so the asset can be cached for good.
      'cache-control': name.startsWith('assets/') ? 'private, max-age=31536000, immutable' : 'no-cache',
    });
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    return c.notFound();
  }
}

export function addPageRoutes(app: Hono, base: string): void {
  // The page's relative URLs need the slash after the base path.
  if (base) app.get(base, (c) => c.redirect(`${base.split('/').at(-1) ?? ''}/`));
  app.get(`${base}/`, (c) => serveFile(c, 'index.html'));
  app.get(`${base}/assets/:name{[\\w-]+\\.\\w+}`, (c) => serveFile(c, `assets/${c.req.param('name')}`));
}
