// Mailpit's routes for one message.
import { createHash } from 'node:crypto';
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { MailcaskError } from '../../../base/errors.js';
import { isAttached } from '../../../message/derived.js';
import { readFields } from '../../../message/header-block.js';
import type { FullMessage } from '../../../message/types.js';
import { required } from '../../../clients/relay/open-relay.js';
import { basePathOf } from '../access.js';
import { caskOf } from '../callers.js';
import type { SinkContext } from '../context.js';
import { download, toStream } from '../downloads.js';
import { readBody } from '../requests.js';
import { withHtml } from '../view-routes.js';
import { goObject } from './go-json.js';
import { sharedFields } from './mailpit-shapes.js';

/** The page may be styled, show its own images and have its links followed. It runs nothing and fetches nothing else. */
const VIEW_POLICY =
  "sandbox allow-same-origin allow-popups allow-popups-to-escape-sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; font-src data:; form-action 'none'; base-uri 'none'; frame-ancestors 'self'";

export function addMailpitMessageRoutes(app: Hono, { config, relay, log }: SinkContext): void {
  async function resolve(c: Context, id = c.req.param('id') ?? ''): Promise<string> {
    if (id !== 'latest') return id;
    const [latest] = (await caskOf(c).list('', { limit: 1 })).messages;
    if (!latest) throw new MailcaskError('NOT_FOUND', 'There is no mail');
    return latest.id;
  }

  app.get('/api/v1/message/:id', async (c) => {
    const message = await caskOf(c).get(await resolve(c));
    const digests =
      message.attachments.length > 0 ? await checksums(await caskOf(c).original(message.id)) : [];
    const parts = (attached: boolean): object[] =>
      message.attachments.flatMap((part, at) =>
        isAttached(part) === attached
          ? {
              PartID: part.id,
              FileName: part.filename,
              ContentType: part.contentType,
              ContentID: part.contentId ?? '',
              Size: part.size,
              Checksums: { ...digests[at], SHA256: part.sha256 },
            }
          : [],
      );
    if (!message.read && c.get('caller').right === 'admin')
      await caskOf(c).edits.update([message.id], { read: true });
    return c.json({
      ...sharedFields(message),
      ReturnPath: message.envelope.from,
      Date: message.date ?? message.receivedAt,
      ListUnsubscribe: listUnsubscribe(message),
      Text: message.text,
      HTML: message.html ?? '',
      Inline: parts(false),
      Attachments: parts(true),
    });
  });

  app.get('/api/v1/message/:id/headers', async (c) => {
    const { repairFraming } = await import('../../../message/framing.js');
    const headers = new Map<string, string[]>();
    for (const { name, value } of readFields(
      repairFraming(await caskOf(c).original(await resolve(c)), () => undefined),
    )) {
      const key = name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase());
      headers.set(key, (headers.get(key) ?? []).concat(Buffer.from(value, 'latin1').toString()));
    }
    return c.json(Object.fromEntries([...headers].sort(([a], [b]) => (a < b ? -1 : 1))));
  });

  app.get('/api/v1/message/:id/html-check', async (c) => {
    const { html } = await caskOf(c).get(await resolve(c));
    if (html === null) throw new MailcaskError('INVALID_REQUEST', 'This message has no HTML');
    return c.json((await import('./mailpit-html-check.js')).htmlCheck(html));
  });

  app.post('/api/v1/message/:id/release', async (c) => {
    const { To } = await readBody(c, goObject({ To: z.array(z.string()) }));
    await required(relay).release(caskOf(c), await resolve(c), To);
    return c.text('ok');
  });

  app.get('/api/v1/message/:id/raw', async (c) => {
    const raw = await caskOf(c).raw(await resolve(c));
    return new Response(raw, { headers: { 'content-type': 'text/plain; charset=utf-8' } });
  });

  app.get('/api/v1/message/:id/part/:part', async (c) => {
    const { content, ...attachment } = await caskOf(c).attachment(await resolve(c), c.req.param('part'));
    return download(await toStream(c, content, log), attachment);
  });

  app.get('/view/:file{.+\\.(?:html|txt)}', async (c) => {
    const [id = '', extension] = c.req.param('file').split('.');
    if (extension === 'txt') return c.text((await caskOf(c).get(await resolve(c, id))).text);
    const [message, { partNamed, safeHtml }] = await Promise.all([
      withHtml(caskOf(c), await resolve(c, id)),
      import('../../../message/safe-html.js'),
    ]);
    const inline = (name: string): string | undefined => {
      const part = partNamed(message.attachments, name);
      return part && `${basePathOf(config.http)}/api/v1/message/${message.id}/part/${part.id}`;
    };
    // Tests look at remote addresses and click links here, so both stay as they are. The policy keeps them from loading.
    const html = safeHtml(message.html, { inline, remote: true, linksInNewTab: false });
    return c.html(html, 200, { 'content-security-policy': VIEW_POLICY, 'x-dns-prefetch-control': 'off' });
  });
}

async function checksums(raw: Buffer): Promise<{ MD5: string; SHA1: string }[]> {
  const { attachmentContents } = await import('../../../message/attachments.js');
  const all = [];
  for await (const content of attachmentContents(raw)) {
    const [md5, sha1] = [createHash('md5'), createHash('sha1')];
    for await (const chunk of content) for (const hash of [md5, sha1]) hash.update(chunk);
    all.push({ MD5: md5.digest('hex'), SHA1: sha1.digest('hex') });
  }
  return all;
}

function listUnsubscribe({ headers }: FullMessage): object {
  const [header = ''] = headers['list-unsubscribe'] ?? [];
  const links = Array.from(header.matchAll(/<((?:mailto|https?):[^<>]+)>/gi), ([, link]) => link);
  const errors = header && links.length === 0 ? 'no mailto or HTTP link in angle brackets' : '';
  return {
    Header: header,
    Links: links,
    Errors: errors,
    HeaderPost: headers['list-unsubscribe-post']?.[0] ?? '',
  };
}
