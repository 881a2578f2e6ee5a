// Defines MailHog's routes. Its JSON has the MIME tree with nothing decoded, so that is read straight from the bytes.
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { ignoreNotFound } from '../../../base/errors.js';
import { quoteValue } from '../../../base/query-value.js';
import { FIELD_START, splitAtEmptyLine } from '../../../message/header-block.js';
import type { Message } from '../../../message/types.js';
import { caskOf } from '../callers.js';
import type { ServerContext } from '../context.js';
import { toResponseStream } from '../downloads.js';
import { readBody, readQuery } from '../requests.js';
import { paging } from './mailpit-mailbox.js';
import { queryContaining } from './mailpit-query.js';

const LIMITS = { page: 250, depth: 10, parts: 1000 };

interface Content {
  Headers: Record<string, string[]>;
  Body: string;
  Size: number;
  MIME: { Parts: Content[] } | null;
}

export function addMailHogRoutes(app: Hono, { log }: ServerContext): void {
  async function listPage(c: Context, query: string): Promise<Response> {
    const { start, limit } = readQuery(c, paging);
    const { messages } = await caskOf(c).list(query, {
      offset: start,
      limit: Math.min(limit || LIMITS.page, LIMITS.page),
    });
    const total = await caskOf(c).count(query);
    // Every item holds its message three times over, so they are written one by one.
    async function* jsonPieces(): AsyncGenerator<string> {
      let count = 0;
      yield `{"total":${total},"start":${start},"items":[`;
      for (const message of messages) {
        const raw = await caskOf(c).raw(message.id).catch(ignoreNotFound);
        if (!raw) continue;
        const separator = count > 0 ? ',' : '';
        count++;
        yield separator + asciiJson(toItem(message, raw));
      }
      yield `],"count":${count}}`;
    }
    return new Response(await toResponseStream(c, jsonPieces(), log), {
      headers: { 'content-type': 'application/json' },
    });
  }

  app.get('/api/v2/messages', (c) => listPage(c, ''));

  app.get('/api/v2/search', (c) => {
    const { kind, query } = readQuery(
      c,
      z.object({ kind: z.enum(['from', 'to', 'containing']), query: z.string().regex(/\S/, 'it is blank') }),
    );
    return listPage(
      c,
      kind === 'containing' ? queryContaining(query) : `${kind}:${quoteValue(`*${query}*`)}`,
    );
  });

  // MailHog's route for deleting all mail is the same as Mailpit's, and is in mailpit-mailbox.ts.
  app.delete('/api/v1/messages/:id', async (c) => {
    await readBody(c, z.never('this route takes no body').optional());
    await caskOf(c).delete(c.req.param('id'));
    return c.body(null);
  });
}

/**
 * Returns JSON with only ASCII in it. MailHog's npm client decodes each network chunk by itself, and would break a
 * character that spans two.
 */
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
    Raw: { From: envelope.from, To: envelope.to, Data: decodeUtf8(data), Helo: envelope.helo ?? '' },
  };
}

/** Decodes a string that has one character for each byte. */
const decodeUtf8 = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();

/** Returns a message or a MIME part as MailHog describes it. `entity` has one character for each byte. */
function toContent(entity: string, depth: number): Content {
  const { headerEnd, bodyStart } = splitAtEmptyLine(Buffer.from(entity, 'latin1'));
  const headers = readHeaders(entity.slice(0, headerEnd));
  // Text that starts with neither a header field nor an empty line is all body.
  const body = headers.size > 0 || headerEnd === 0 ? entity.slice(bodyStart) : entity;
  const boundary = depth < LIMITS.depth ? boundaryOf(headers) : undefined;
  const parts = boundary === undefined ? undefined : splitIntoParts(body, boundary);
  return {
    Headers: Object.fromEntries(headers),
    Body: decodeUtf8(body),
    Size: entity.length,
    MIME: parts ? { Parts: parts.map((part) => toContent(part, depth + 1)) } : null,
  };
}

function readHeaders(headerBlock: string): Map<string, string[]> {
  const headers = new Map<string, string[]>();
  const unfolded = headerBlock.replace(/\r?\n(?=[ \t])/g, '');
  for (const line of unfolded.split(/\r?\n/)) {
    const [start, name] = FIELD_START.exec(line) ?? [];
    if (!start || !name) continue;
    const value = decodeUtf8(line.slice(start.length)).trim();
    const earlierValues = headers.get(name) ?? [];
    headers.set(name, earlierValues.concat(value));
  }
  return headers;
}

/** Returns the boundary of a multipart entity, or undefined for any other. */
function boundaryOf(headers: Map<string, string[]>): string | undefined {
  const [, values = []] = [...headers].find(([name]) => name.toLowerCase() === 'content-type') ?? [];
  const [contentType = ''] = values;
  if (!/^multipart\//i.test(contentType)) return undefined;
  const [, quoted, bare] = /\bboundary\s*=\s*(?:"([^"]+)"|([^\s;]+))/i.exec(contentType) ?? [];
  return quoted ?? bare;
}

/** Returns the parts of a multipart body, without the text before the first boundary and after the closing one. */
function splitIntoParts(body: string, boundary: string): string[] {
  const afterBoundaries = `\n${body}`.split(`\n--${boundary}`, LIMITS.parts + 1).slice(1);
  return afterBoundaries
    .filter((piece) => !piece.startsWith('--'))
    .map((piece) => piece.slice(piece.indexOf('\n') + 1).replace(/\r$/, ''));
}
