// This file describes an attachment while its bytes stream past, and yields those bytes for a download.
import { createHash } from 'node:crypto';
import libmime from 'libmime';
import { CharsetReader } from './charset.js';
import { UniqueNames } from './file-names.js';
import { repairFraming } from './framing.js';
import { firstValue } from './header-block.js';
import { MessageParts, type ListedFile } from './message-parts.js';
import type { MimeNode, MimePart } from './mime-parts.js';
import { enclosingMultipart, givenFileName, mediaType } from './part-roles.js';
import type { Attachment } from './types.js';

const MAX_CONTENT_ID = 1000;
export const SIGNATURE_LENGTH = 8;

export interface MeasuredPart extends ListedFile {
  size: number;
  sha256: string;
  /** These are the first bytes, one character for each. They tell the format of a file whose bytes were not kept. */
  signature: string;
  /** This is undefined if the part is larger than the caller asked to keep. */
  bytes: Buffer | undefined;
}

/** Reads a part to find its size and hash. It keeps the bytes only if there are at most `keepUpTo` of them. */
export async function measurePart(file: ListedFile, keepUpTo: number): Promise<MeasuredPart> {
  const hash = createHash('sha256');
  const chunks: Buffer[] = [];
  let size = 0;
  let signature = '';
  for await (const chunk of file.part.content) {
    if (size < SIGNATURE_LENGTH) signature += chunk.toString('latin1', 0, SIGNATURE_LENGTH - size);
    hash.update(chunk);
    size += chunk.length;
    if (size <= keepUpTo) chunks.push(chunk);
    else chunks.length = 0;
  }
  return {
    ...file,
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
    const givenName = givenFileName(part, charsets);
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
  const parts = new MessageParts(repairFraming(raw, ignore), ignore, new CharsetReader(ignore));
  for await (const { part } of parts.files()) yield part.content;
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
