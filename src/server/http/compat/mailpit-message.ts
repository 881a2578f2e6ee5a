// Defines Mailpit's routes for one message.
import { createHash } from 'node:crypto';
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { MailcaskError } from '../../../base/errors.js';
import { requireRelay } from '../../../clients/relay/open-relay.js';
import { isAttached } from '../../../message/derived-fields.js';
import { readFields } from '../../../message/header-block.js';
import type { FullMessage } from '../../../message/types.js';
import { basePathOf } from '../access.js';
import { caskOf } from '../callers.js';
import type { ServerContext } from '../context.js';
import { download, toResponseStream } from '../downloads.js';
import { readBody } from '../requests.js';
import { getMessageWithHtml } from '../view-routes.js';
import { goObject } from './go-json.js';
import { sharedFields } from './mailpit-shapes.js';

/** The page may be styled, show its own images and have its links followed. It runs nothing and fetches nothing else. */
const VIEW_POLICY =
  "sandbox allow-same-origin allow-popups allow-popups-to-escape-sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; font-src data:; form-action 'none'; base-uri 'none'; frame-ancestors 'self'";

export function addMailpitMessageRoutes(app: Hono, { config, relay, log }: ServerContext): void {
  app.get('/api/v1/message/:id', async (c) => {
    const cask = caskOf(c);
    const message = await cask.get(await resolveId(c));
    const checksums =
      message.attachments.length > 0 ? await attachmentChecksums(await cask.original(message.id)) : [];
    // Mailpit marks a message as read when it is fetched. Here only an admin may change mail.
    if (!message.read && c.get('caller').right === 'admin')
      await cask.edits.update([message.id], { read: true });
    return c.json({
      ...sharedFields(message),
      ReturnPath: message.envelope.from,
      Date: message.date ?? message.receivedAt,
      ListUnsubscribe: listUnsubscribe(message),
      Text: message.text,
      HTML: message.html ?? '',
      ...describeParts(message, checksums),
    });
  });

  app.get('/api/v1/message/:id/headers', async (c) => {
    const { repairFraming } = await import('../../../message/framing.js');
    const original = await caskOf(c).original(await resolveId(c));
    const repaired = repairFraming(original, () => undefined);
    const headers = new Map<string, string[]>();
    for (const { name, value } of readFields(repaired)) {
      const capitalised = name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase());
      const earlierValues = headers.get(capitalised) ?? [];
      headers.set(capitalised, earlierValues.concat(Buffer.from(value, 'latin1').toString()));
    }
    const sortedByName = [...headers].sort(([a], [b]) => (a < b ? -1 : 1));
    return c.json(Object.fromEntries(sortedByName));
  });

  app.get('/api/v1/message/:id/html-check', async (c) => {
    const { html } = await caskOf(c).get(await resolveId(c));
    if (html === null) throw new MailcaskError('INVALID_REQUEST', 'This message has no HTML');
    const { htmlCheck } = await import('./mailpit-html-check.js');
    return c.json(htmlCheck(html));
  });

  app.post('/api/v1/message/:id/release', async (c) => {
    const { To } = await readBody(c, goObject({ To: z.array(z.string()) }));
    await requireRelay(relay).release(caskOf(c), await resolveId(c), To);
    return c.text('ok');
  });

  app.get('/api/v1/message/:id/raw', async (c) => {
    const raw = await caskOf(c).raw(await resolveId(c));
    return new Response(raw, { headers: { 'content-type': 'text/plain; charset=utf-8' } });
  });

  app.get('/api/v1/message/:id/part/:part', async (c) => {
    const { content, ...attachment } = await caskOf(c).attachment(await resolveId(c), c.req.param('part'));
    return download(await toResponseStream(c, content, log), attachment);
  });

  app.get('/view/:file{.+\\.(?:html|txt)}', async (c) => {
    const [id = '', extension] = c.req.param('file').split('.');
    if (extension === 'txt') {
      const { text } = await caskOf(c).get(await resolveId(c, id));
      return c.text(text);
    }
    const [message, { findPartByContentId, safeHtml }] = await Promise.all([
      getMessageWithHtml(caskOf(c), await resolveId(c, id)),
      import('../../../message/safe-html.js'),
    ]);
    const inline = (name: string): string | undefined => {
      const part = findPartByContentId(message.attachments, name);
      return part && `${basePathOf(config.http)}/api/v1/message/${message.id}/part/${part.id}`;
    };
    // Tests look at remote addresses and click links here, so both stay as they are. The policy keeps them from loading.
    const html = safeHtml(message.html, { inline, remote: true, linksInNewTab: false });
    return c.html(html, 200, { 'content-security-policy': VIEW_POLICY, 'x-dns-prefetch-control': 'off' });
  });
}

/** Returns the id of the message that a request names. Mailpit's `latest` names the newest message. */
async function resolveId(c: Context, id = c.req.param('id') ?? ''): Promise<string> {
  if (id !== 'latest') return id;
  const { messages } = await caskOf(c).list('', { limit: 1 });
  const [latest] = messages;
  if (!latest) throw new MailcaskError('NOT_FOUND', 'There is no mail');
  return latest.id;
}

interface Checksums {
  MD5: string;
  SHA1: string;
}

/** Returns the checksums of each attachment, in the order of the message's `attachments`. */
async function attachmentChecksums(raw: Buffer): Promise<Checksums[]> {
  const { attachmentContents } = await import('../../../message/attachments.js');
  const checksums = [];
  for await (const content of attachmentContents(raw)) {
    const md5 = createHash('md5');
    const sha1 = createHash('sha1');
    for await (const chunk of content) {
      md5.update(chunk);
      sha1.update(chunk);
    }
    checksums.push({ MD5: md5.digest('hex'), SHA1: sha1.digest('hex') });
  }
  return checksums;
}

function describeParts(
  { attachments }: FullMessage,
  checksums: readonly Checksums[],
): { Inline: object[]; Attachments: object[] } {
  const inline: object[] = [];
  const attached: object[] = [];
  for (const [index, part] of attachments.entries()) {
    const list = isAttached(part) ? attached : inline;
    list.push({
      PartID: part.id,
      FileName: part.filename,
      ContentType: part.contentType,
      ContentID: part.contentId ?? '',
      Size: part.size,
      Checksums: { ...checksums[index], SHA256: part.sha256 },
    });
  }
  return { Inline: inline, Attachments: attached };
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
