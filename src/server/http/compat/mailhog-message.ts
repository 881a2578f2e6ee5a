// Defines MailHog's routes for one message.
import type { Hono } from 'hono';
import { z } from 'zod';
import { MailcaskError, ignoreNotFound } from '../../../base/errors.js';
import { isLoopback } from '../../../base/listen.js';
import { requireRelay } from '../../../clients/relay/open-relay.js';
import { hostOf } from '../../../config/remote-settings.js';
import type { Config } from '../../../config/schema.js';
import { caskOf } from '../callers.js';
import type { ServerContext } from '../context.js';
import { PLAIN_BYTES, download } from '../downloads.js';
import { readBody, readQuery } from '../requests.js';
import { goObject } from './go-json.js';
import { findPart, headerValueOf, toItemJson, type MimePart } from './mailhog-shapes.js';

const MAX_FILE_NAME = 200;

const unusedText = z.string().optional();
const releaseRequest = goObject({
  Email: z.string().default(''),
  Host: z.string().default(''),
  Port: z.union([z.string(), z.int().transform(String)]).default(''),
  // MailHog logs in with these and can save them. The relay has its own login.
  Name: unusedText,
  Username: unusedText,
  Password: unusedText,
  Mechanism: unusedText,
  Save: z.boolean().optional(),
});

export function addMailHogMessageRoutes(app: Hono, { config, relay }: ServerContext): void {
  app.get('/api/v1/messages/:id', async (c) => {
    const message = await caskOf(c).get(c.req.param('id')).catch(ignoreNotFound);
    // MailHog's clients know a missing message by this body.
    if (!message) return c.json(null, 404);
    const json = toItemJson(message, await caskOf(c).raw(message.id), config);
    return c.body(json, 200, { 'content-type': 'application/json' });
  });

  app.get('/api/v1/messages/:id/download', async (c) => {
    const id = c.req.param('id');
    return download(await caskOf(c).raw(id), { filename: `${id}.eml`, contentType: 'message/rfc822' });
  });

  app.get('/api/v1/messages/:id/mime/part/:part/download', async (c) => {
    const { id, part: number } = c.req.param();
    if (!/^\d+$/.test(number))
      throw new MailcaskError('INVALID_REQUEST', 'A part is named by its number, from 0');
    const part = findPart(await caskOf(c).raw(id), Number(number));
    if (!part) throw new MailcaskError('NOT_FOUND', `Message ${id} has no part ${number}`);
    const [contentType = ''] = headerValueOf(part, 'content-type').toLowerCase().split(';');
    return download(decodeBody(part), {
      filename: (await fileNameOf(part)) ?? `${id}-part-${number}`,
      contentType: contentType.trim() || PLAIN_BYTES,
    });
  });

  app.post('/api/v1/messages/:id/release', async (c) => {
    const { Email, Host, Port } = await readBody(c, releaseRequest);
    if (!Email) throw new MailcaskError('INVALID_REQUEST', 'Bad body: Email must name the recipient');
    const configuredRelay = requireRelay(relay);
    await assertNamesRelay(Host, Port, config.relay);
    await configuredRelay.release(caskOf(c), c.req.param('id'), [Email]);
    return c.body(null);
  });

  app.delete('/api/v1/messages/:id', async (c) => {
    readQuery(c, z.strictObject({}));
    await readBody(c, z.never('this route takes no body').optional());
    await caskOf(c).delete(c.req.param('id'));
    return c.body(null);
  });

  // A client whose id is empty asks for this path, and does not mean all mail.
  app.delete('/api/v1/messages/', () => {
    throw new MailcaskError('INVALID_REQUEST', 'The id of the message is empty');
  });
}

/**
 * Throws if a release names a server other than the relay. Mailcask connects to no host that a request names, and mail
 * that was meant for a test server must not go out through a real one in its place.
 */
async function assertNamesRelay(host: string, port: string, relay: Config['relay']): Promise<void> {
  const own = await addressOfRelay(relay);
  const isSameHost =
    host.toLowerCase() === own.host.toLowerCase() || (isLoopback(host) && isLoopback(own.host));
  if ((host === '' || isSameHost) && (port === '' || port === own.port)) return;
  throw new MailcaskError(
    'FORBIDDEN',
    `Mail is released only through the relay at ${own.host} port ${own.port}; name that, or leave Host and Port out`,
  );
}

async function addressOfRelay({
  server,
  service = '',
}: Config['relay']): Promise<{ host: string; port: string }> {
  if (server) {
    const url = new URL(server);
    return { host: hostOf(url), port: url.port || (url.protocol === 'smtps:' ? '465' : '587') };
  }
  const { default: wellKnown } = await import('nodemailer/lib/well-known');
  const { host = '', port = '' } = wellKnown(service) || {};
  return { host, port: String(port) };
}

function decodeBody(part: MimePart): Buffer {
  const encoding = headerValueOf(part, 'content-transfer-encoding').toLowerCase();
  if (encoding === 'base64') return Buffer.from(part.body, 'base64');
  if (encoding !== 'quoted-printable') return Buffer.from(part.body, 'latin1');
  const unfolded = part.body.replace(/=[ \t]{0,100}\r?\n/g, '');
  const bytes = unfolded.replace(/=([\da-f]{2})/gi, (_match, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return Buffer.from(bytes, 'latin1');
}

async function fileNameOf(part: MimePart): Promise<string | undefined> {
  const { CharsetReader } = await import('../../../message/charset.js');
  const { decodeParameter } = await import('../../../message/header-text.js');
  const disposition = headerValueOf(part, 'content-disposition');
  const name = decodeParameter(disposition, 'filename', new CharsetReader(() => undefined));
  return name?.slice(0, MAX_FILE_NAME).replace(/[\p{Cc}\p{Cs}/\\]/gu, '_');
}
