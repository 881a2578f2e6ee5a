// This file tells bodies from attachments, and describes an attachment while its bytes stream past.
import { createHash } from 'node:crypto';
import libmime from 'libmime';
import type { CharsetReader } from './charset.js';
import { UniqueNames, safeFileName } from './file-names.js';
import { repairFraming } from './framing.js';
import { firstValue } from './header-block.js';
import { decodeParameter } from './header-text.js';
import { MimeParts, type MimeNode, type MimePart } from './mime-parts.js';
import type { Attachment } from './types.js';

const MEDIA_TYPE = /^[\w.+-]{1,80}\/[\w.+-]{1,120}(?![\w.+-])/;
const REPORTS = /^message\/(global-)?(delivery-status|disposition-notification|feedback-report)$/;
const MAX_CONTENT_ID = 1000;
export const SIGNATURE_LENGTH = 8;

/** Returns the part's media type, in a form that is safe to put in a header. */
export function mediaType({ node, fields }: MimePart): string {
  // RFC 2046 §5.1.5: in a digest, a part without a type is a message.
  const isInDigest = node.parentNode && node.parentNode.multipart === 'digest';
  if (isInDigest && firstValue(fields, 'content-type') === undefined) return 'message/rfc822';
  const declared = MEDIA_TYPE.exec(node.contentType || '')?.[0];
  // RFC 2045 §5.2: a type that cannot be read is plain text.
  return declared ?? (hasFileName({ fields }) ? 'application/octet-stream' : 'text/plain');
}

function hasFileName({ fields }: Pick<MimePart, 'fields'>): boolean {
  return fields.some(
    ({ name, value }) => /^content-(type|disposition)$/.test(name) && /\b(file)?name[*\d]*\s*=/i.test(value),
  );
}

/** Returns true if the part is shown as the message's text or HTML, and false if it is an attachment. */
export function isBody(part: MimePart): boolean {
  const { disposition, parentNode } = part.node;
  if (disposition && disposition !== 'inline') return false;
  const type = mediaType(part);
  if (REPORTS.test(type)) return true;
  if (!/^text\/(plain|html)$/.test(type)) return false;
  // Text with a file name, beside other parts, is a file that the sender attached.
  return !hasFileName(part) || !parentNode || parentNode.multipart !== 'mixed';
}

/** Returns the nearest multipart of the given subtype around a node, or undefined if there is none. */
export function enclosingMultipart(node: MimeNode, multipart: string): MimeNode | undefined {
  for (let parent = node.parentNode; parent; parent = parent.parentNode) {
    if (parent.multipart === multipart) return parent;
  }
  return undefined;
}

export interface MeasuredPart {
  part: MimePart;
  size: number;
  sha256: string;
  /** These are the first bytes, one character for each. They tell the format of a file whose bytes were not kept. */
  signature: string;
  /** This is undefined if the part is larger than the caller asked to keep. */
  bytes: Buffer | undefined;
}

/** Reads a part to find its size and hash. It keeps the bytes only if there are at most `keepUpTo` of them. */
export async function measurePart(part: MimePart, keepUpTo: number): Promise<MeasuredPart> {
  const hash = createHash('sha256');
  const chunks: Buffer[] = [];
  let size = 0;
  let signature = '';
  for await (const chunk of part.content) {
    if (size < SIGNATURE_LENGTH) signature += chunk.toString('latin1', 0, SIGNATURE_LENGTH - size);
    hash.update(chunk);
    size += chunk.length;
    if (size <= keepUpTo) chunks.push(chunk);
    else chunks.length = 0;
  }
  return {
    part,
    size,
    sha256: hash.digest('hex'),
    signature,
    bytes: size <= keepUpTo ? Buffer.concat(chunks) : undefined,
  };
}

export function describeAttachments(
  measured: readonly MeasuredPart[],
  charsets: CharsetReader,
): Attachment[] {
  const names = new UniqueNames();
  return measured.map(({ part, size, sha256 }, index) => {
    const id = String(index + 1);
    const parameter = (field: string, name: string): string =>
      safeFileName(decodeParameter(firstValue(part.fields, field) ?? '', name, charsets) ?? '');
    const givenName = parameter('content-disposition', 'filename') || parameter('content-type', 'name');
    const declaredType = mediaType(part);
    const contentType =
      declaredType === 'application/octet-stream' && givenName
        ? libmime.detectMimeType(givenName)
        : declaredType;
    const contentId = contentIdOf(part);
    return {
      id,
      filename: names.take(givenName || `attachment-${id}.${libmime.detectExtension(contentType)}`),
      contentType,
      contentId,
      inline: isInline(part.node, contentId),
      size,
      sha256,
    };
  });
}

function contentIdOf({ fields }: MimePart): string | null {
  const value = firstValue(fields, 'content-id') ?? '';
  return value.replace(/^<|>$/g, '').trim().slice(0, MAX_CONTENT_ID) || null;
}

function isInline(node: MimeNode, contentId: string | null): boolean {
  if (node.disposition === 'inline') return true;
  if (contentId === null) return false;
  return !node.disposition || enclosingMultipart(node, 'related') !== undefined;
}

/** Yields the decoded bytes of each attachment, in order. Read one before asking for the next, or not at all. */
export async function* attachmentContents(raw: Buffer): AsyncGenerator<MimePart['content']> {
  const ignore = (): void => undefined;
  for await (const part of new MimeParts(ignore).read(repairFraming(raw, ignore))) {
    if (!isBody(part)) yield part.content;
  }
}

/** Yields the decoded bytes of the attachment with this id, or nothing if there is no such attachment. */
export async function* streamAttachment(raw: Buffer, id: string): AsyncGenerator<Buffer> {
  let count = 0;
  for await (const content of attachmentContents(raw)) {
    count++;
    if (String(count) !== id) continue;
    yield* content;
    return;
  }
}
