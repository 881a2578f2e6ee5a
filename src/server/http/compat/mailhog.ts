// MailHog's routes. Its JSON has the MIME tree with nothing decoded, so that is read straight from the bytes.
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { ignoreNotFound } from '../../../base/errors.js';
import { quoteValue } from '../../../base/query-value.js';
import { FIELD_START, splitAtEmptyLine } from '../../../message/header-block.js';
import type { Message } from '../../../message/types.js';
import { caskOf } from '../callers.js';
import type { SinkContext } from '../context.js';
import { toStream } from '../downloads.js';
import { readBody, readQuery } from '../requests.js';
import { paging } from './mailpit-mailbox.js';
import { containing } from './mailpit-query.js';

const LIMITS = { page: 250, depth: 10, parts: 1000 };

interface Content {
  Headers: Record<string, string[]>;
  Body: string;
  Size: number;
  MIME: { Parts: Content[] } | null;
}

export function addMailHogRoutes(app: Hono, { log }: SinkContext): void {
  async function page(c: Context, query: string): Promise<Response> {
    const { start, limit } = readQuery(c, paging);
    const { messages } = await caskOf(c).list(query, {
      offset: start,
      limit: Math.min(limit || LIMITS.page, LIMITS.page),
    });
    const total = await caskOf(c).count(query);
    // Every item holds its message three times over, so they are written one by one.
    async function* json(): AsyncGenerator<string> {
      let count = 0;
      yield `{"total":${total},"start":${start},"items":[`;
      for (const message of messages) {
        const raw = await caskOf(c).raw(message.id).catch(ignoreNotFound);
        if (raw) yield (count++ > 0 ? ',' : '') + asciiJson(toItem(message, raw));
      }
      yield `],"count":${count}}`;
    }
    return new Response(await toStream(c, json(), log), { headers: { 'content-type': 'application/json' } });
  }

  app.get('/api/v2/messages', (c) => page(c, ''));

  app.get('/api/v2/search', (c) => {
    const { kind, query } = readQuery(
      c,
      z.object({ kind: z.enum(['from', 'to', 'containing']), query: z.string().regex(/\S/, 'it is blank') }),
    );
    return page(c, kind === 'containing' ? containing(query) : `${kind}:${quoteValue(`*${query}*`)}`);
  });

  // The other delete, of all mail, is Mailpit's too.
  app.delete('/api/v1/messages/:id', async (c) => {
    await readBody(c, z.never('this route takes no body').optional());
    await caskOf(c).delete(c.req.param('id'));
    return c.body(null);
  });
}

/** MailHog's npm client decodes each network chunk by itself, and would break a character that spans two. */
function asciiJson(value: object): string {
  return JSON.stringify(value).replace(
    /[\x7f-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function toItem({ id, envelope, receivedAt }: Message, raw: Buffer): object {
  const toPath = (address: string): object => {
    const at = address.includes('@') ? address.lastIndexOf('@') : address.length;
    return { Relays: null, Mailbox: address.slice(0, at), Domain: address.slice(at + 1), Params: '' };
  };
  // MailHog takes the last line end for part of the terminator.
  const data = raw.toString('latin1').replace(/\r\n$/, '');
  const { MIME, ...content } = toContent(data, 0);
  return {
    ID: id,
    From: toPath(envelope.from),
    To: envelope.to.map(toPath),
    Content: {
      ...content,
      Headers: { 'Return-Path': [`<${envelope.from}>`], ...content.Headers },
      MIME: null,
    },
    Created: receivedAt,
    MIME,
    Raw: { From: envelope.from, To: envelope.to, Data: asText(data), Helo: envelope.helo ?? '' },
  };
}

const asText = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();

/** `entity` has one character for each byte. */
function toContent(entity: string, depth: number): Content {
  const { headerEnd, bodyStart } = splitAtEmptyLine(Buffer.from(entity, 'latin1'));
  const headers = new Map<string, string[]>();
  for (const line of entity
    .slice(0, headerEnd)
    .replace(/\r?\n(?=[ \t])/g, '')
    .split(/\r?\n/)) {
    const [start, name] = FIELD_START.exec(line) ?? [];
    if (start && name)
      headers.set(name, (headers.get(name) ?? []).concat(asText(line.slice(start.length)).trim()));
  }
  const body = headers.size > 0 || headerEnd === 0 ? entity.slice(bodyStart) : entity;
  const type = [...headers].find(([name]) => name.toLowerCase() === 'content-type')?.[1][0] ?? '';
  const [, quoted, bare] =
    (/^multipart\//i.test(type) && /\bboundary\s*=\s*(?:"([^"]+)"|([^\s;]+))/i.exec(type)) || [];
  const boundary = depth < LIMITS.depth ? (quoted ?? bare) : undefined;
  const pieces =
    boundary === undefined ? undefined : `\n${body}`.split(`\n--${boundary}`, LIMITS.parts + 1).slice(1);
  const parts = pieces
    ?.filter((piece) => !piece.startsWith('--'))
    .map((piece) => toContent(piece.slice(piece.indexOf('\n') + 1).replace(/\r$/, ''), depth + 1));
  return {
    Headers: Object.fromEntries(headers),
    Body: asText(body),
    Size: entity.length,
    MIME: parts ? { Parts: parts } : null,
  };
}
