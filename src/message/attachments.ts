// Tells bodies from attachments, and describes an attachment while its bytes stream past.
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

/** The part's media type, safe to put in a header. */
export function mediaType({ node, fields }: MimePart): string {
  // RFC 2046 §5.1.5
  const inDigest = node.parentNode && node.parentNode.multipart === 'digest';
  if (inDigest && firstValue(fields, 'content-type') === undefined) return 'message/rfc822';
  const declared = MEDIA_TYPE.exec(node.contentType || '')?.[0];
  // RFC 2045 §5.2: a type that cannot be read is plain text.
  return declared ?? (hasFileName({ fields }) ? 'application/octet-stream' : 'text/plain');
}

function hasFileName({ fields }: Pick<MimePart, 'fields'>): boolean {
  return fields.some(
    ({ name, value }) => /^content-(type|disposition)$/.test(name) && /\b(file)?name[*\d]*\s*=/i.test(value),
  );
}

export function isBody(part: MimePart): boolean {
  const { disposition, parentNode } = part.node;
  if (disposition && disposition !== 'inline') return false;
  const type = mediaType(part);
  if (REPORTS.test(type)) return true;
  if (!/^text\/(plain|html)$/.test(type)) return false;
  // Text with a file name, beside other parts, is a file that the sender attached.
  return !hasFileName(part) || !parentNode || parentNode.multipart !== 'mixed';
}

export function isInside(node: MimeNode, multipart: string): MimeNode | undefined {
  for (let parent = node.parentNode; parent; parent = parent.parentNode) {
    if (parent.multipart === multipart) return parent;
  }
  return undefined;
}

export interface MeasuredPart {
  part: MimePart;
  size: number;
  sha256: string;
  /** The first bytes, one character for each, which tell the format also of a file that was not kept. */
  signature: string;
  /** Kept only up to the size that was asked for. */
  bytes: Buffer | undefined;
}

export async function measure(part: MimePart, keepUpTo: number): Promise<MeasuredPart> {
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
    const given = parameter('content-disposition', 'filename') || parameter('content-type', 'name');
    const declared = mediaType(part);
    const contentType =
      declared === 'application/octet-stream' && given ? libmime.detectMimeType(given) : declared;
    const contentId =
      firstValue(part.fields, 'content-id')?.replace(/^<|>$/g, '').trim().slice(0, MAX_CONTENT_ID) || null;
    const { disposition } = part.node;
    return {
      id,
      filename: names.take(given || `attachment-${id}.${libmime.detectExtension(contentType)}`),
      contentType,
      contentId,
      inline:
        disposition === 'inline' ||
        (contentId !== null && (!disposition || isInside(part.node, 'related') !== undefined)),
      size,
      sha256,
    };
  });
}

/** The decoded bytes of each attachment, in order. Read one before asking for the next, or not at all. */
export async function* attachmentContents(raw: Buffer): AsyncGenerator<MimePart['content']> {
  const ignore = (): void => undefined;
  for await (const part of new MimeParts(ignore).read(repairFraming(raw, ignore))) {
    if (!isBody(part)) yield part.content;
  }
}

/** The decoded bytes of the attachment with this id; none if there is no such attachment. */
export async function* streamAttachment(raw: Buffer, id: string): AsyncGenerator<Buffer> {
  let count = 0;
  for await (const content of attachmentContents(raw)) {
    if (String(++count) !== id) continue;
    yield* content;
    return;
  }
}
