// Puts a message into MailHog's JSON. That has the MIME tree with nothing decoded, so it is read from the bytes.
import type { Config } from '../../../config/schema.js';
import { FIELD_START, splitAtEmptyLine, toField } from '../../../message/header-block.js';
import type { Message } from '../../../message/types.js';
import { messageIdOf, receivedFieldOf } from './added-headers.js';

const LIMITS = { depth: 10, parts: 1000 };

/** This is a message or one of its parts. Its strings have one character for each byte. */
export interface MimePart {
  headers: Map<string, string[]>;
  body: string;
}

interface Content {
  Headers: Record<string, string[]>;
  Body: string;
  Size: number;
  MIME: { Parts: Content[] } | null;
}

export function toItemJson(message: Message, raw: Buffer, config: Config): string {
  const { id, envelope, receivedAt } = message;
  // MailHog takes the last line end for part of the terminator.
  const data = raw.toString('latin1').replace(/\r\n$/, '');
  const { MIME, ...content } = toContent(data, 0);
  return asciiJson({
    ID: id,
    From: toPath(envelope.from),
    To: envelope.to.map(toPath),
    Content: { ...content, Headers: withAddedHeaders(content.Headers, message, config), MIME: null },
    Created: receivedAt,
    MIME,
    Raw: { From: envelope.from, To: envelope.to, Data: decodeUtf8(data), Helo: envelope.helo ?? '' },
  });
}

/** Returns the part at this place in `MIME.Parts`, or undefined if there is none. */
export function findPart(raw: Buffer, index: number): MimePart | undefined {
  const entity = partsOf(readPart(raw.toString('latin1')))?.[index];
  return entity === undefined ? undefined : readPart(entity);
}

/** Returns the first value of the field with this lower-case name, or `''` if there is none. */
export function headerValueOf({ headers }: MimePart, name: string): string {
  const [, values = []] = [...headers].find(([written]) => written.toLowerCase() === name) ?? [];
  return values[0] ?? '';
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

function toPath(address: string): object {
  const at = address.includes('@') ? address.lastIndexOf('@') : address.length;
  return { Relays: null, Mailbox: address.slice(0, at), Domain: address.slice(at + 1), Params: '' };
}

/** Adds MailHog's fields as it does: after the message's own values, and under the message's own spelling. */
function withAddedHeaders(own: Content['Headers'], message: Message, config: Config): Content['Headers'] {
  const headers = { ...own };
  const spellingOf = (name: string): string | undefined =>
    Object.keys(own).find((written) => written.toLowerCase() === name.toLowerCase());
  const append = (name: string, value: string): void => {
    const key = spellingOf(name) ?? name;
    headers[key] = [...(headers[key] ?? []), value];
  };
  if (!spellingOf('Message-ID')) append('Message-ID', messageIdOf(message));
  const received = receivedFieldOf(message, config);
  if (received) append('Received', received);
  append('Return-Path', `<${message.envelope.from}>`);
  return headers;
}

/** Decodes a string that has one character for each byte. */
const decodeUtf8 = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();

/** Returns a message or a MIME part as MailHog describes it. `entity` has one character for each byte. */
function toContent(entity: string, depth: number): Content {
  const part = readPart(entity);
  const parts = depth < LIMITS.depth ? partsOf(part) : undefined;
  const headers = Array.from(part.headers, ([name, values]) => [name, values.map(decodeUtf8)] as const);
  return {
    Headers: Object.fromEntries(headers),
    Body: decodeUtf8(part.body),
    Size: entity.length,
    MIME: parts ? { Parts: parts.map((inner) => toContent(inner, depth + 1)) } : null,
  };
}

function readPart(entity: string): MimePart {
  const { headerEnd, bodyStart } = splitAtEmptyLine(Buffer.from(entity, 'latin1'));
  const headers = readHeaders(entity.slice(0, headerEnd));
  // Text that starts with neither a header field nor an empty line is all body.
  const body = headers.size > 0 || headerEnd === 0 ? entity.slice(bodyStart) : entity;
  return { headers, body };
}

function readHeaders(headerBlock: string): Map<string, string[]> {
  const headers = new Map<string, string[]>();
  const unfolded = headerBlock.replace(/\r?\n(?=[ \t])/g, '');
  for (const line of unfolded.split(/\r?\n/)) {
    const [, name] = FIELD_START.exec(line) ?? [];
    if (!name) continue;
    const values = headers.get(name) ?? [];
    values.push(toField(line)?.value ?? '');
    headers.set(name, values);
  }
  return headers;
}

/** Returns the parts of a multipart entity, or undefined for any other. */
function partsOf(part: MimePart): string[] | undefined {
  const contentType = headerValueOf(part, 'content-type');
  if (!/^multipart\//i.test(contentType)) return undefined;
  const [, quoted, bare] = /\bboundary\s*=\s*(?:"([^"]+)"|([^\s;]+))/i.exec(contentType) ?? [];
  const boundary = quoted ?? bare;
  return boundary === undefined ? undefined : splitIntoParts(part.body, boundary);
}

/** Returns the parts of a multipart body, without the text before the first boundary and after the closing one. */
function splitIntoParts(body: string, boundary: string): string[] {
  const afterBoundaries = `\n${body}`.split(`\n--${boundary}`, LIMITS.parts + 1).slice(1);
  return afterBoundaries
    .filter((piece) => !piece.startsWith('--'))
    .map((piece) => piece.slice(piece.indexOf('\n') + 1).replace(/\r$/, ''));
}
