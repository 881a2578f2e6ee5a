// Defines Mailpit's routes for one message.
import { createHash } from 'node:crypto';
import type { Hono } from 'hono';
import { z } from 'zod';
import { MailcaskError } from '../../../base/errors.js';
import { requireRelay } from '../../../clients/relay/open-relay.js';
import { isAttached } from '../../../message/derived-fields.js';
import type { FullMessage } from '../../../message/types.js';
import { ThumbnailQueue } from '../../thumbnails/thumbnail-queue.js';
import { isImageRequest } from '../access.js';
import { caskOf } from '../callers.js';
import type { ServerContext } from '../context.js';
import { download, toResponseStream } from '../downloads.js';
import { readBody } from '../requests.js';
import { goObject } from './go-json.js';
import { resolveId } from './latest-id.js';
import { readBodiesAsSent } from './mailpit-bodies.js';
import { sharedFields } from './mailpit-shapes.js';

export function addMailpitMessageRoutes(app: Hono, { config, relay, stopping, log }: ServerContext): void {
  const thumbnails = new ThumbnailQueue(stopping, log);

  app.get('/api/v1/message/:id', async (c) => {
    const cask = caskOf(c);
    const message = await cask.get(await resolveId(c));
    const checksums =
      message.attachments.length > 0 ? await attachmentChecksums(await cask.original(message.id)) : [];
    const { text, html } = await readBodiesAsSent(cask, message);
    // Mailpit marks a message as read when it is fetched. Here only an admin may change mail, and an image in a
    // message that names this route may not.
    if (!message.read && c.get('caller').right === 'admin' && !isImageRequest(c))
      await cask.edits.update([message.id], { read: true });
    return c.json({
      ...sharedFields(message),
      ReturnPath: message.envelope.from,
      Date: message.date ?? message.receivedAt,
      ListUnsubscribe: listUnsubscribe(message),
      Text: text,
      HTML: html,
      ...describeParts(message, checksums),
    });
  });

  app.get('/api/v1/message/:id/headers', async (c) => {
    const { listHeaders } = await import('./mailpit-headers.js');
    const message = await caskOf(c).get(await resolveId(c));
    return c.json(listHeaders(message, await caskOf(c).original(message.id), config));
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

  app.get('/api/v1/message/:id/part/:part/thumb', async (c) => {
    const id = await resolveId(c);
    const thumbnail = await thumbnails.make(
      () => caskOf(c).attachment(id, c.req.param('part')),
      c.req.raw.signal,
    );
    return download(thumbnail, { filename: 'thumbnail.jpg', contentType: 'image/jpeg' });
  });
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
