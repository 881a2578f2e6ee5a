// This file reads what a part's header says of its role: its type, its name, and whether it is a body or an attachment.
import type { CharsetReader } from './charset.js';
import { safeFileName } from './file-names.js';
import { firstValue } from './header-block.js';
import { decodeParameter } from './header-text.js';
import type { MimeNode, MimePart } from './mime-parts.js';

const MEDIA_TYPE = /^[\w.+-]{1,80}\/[\w.+-]{1,120}(?![\w.+-])/;
const REPORTS = /^message\/(global-)?(delivery-status|disposition-notification|feedback-report)$/;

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
  const { disposition } = part.node;
  if (disposition && disposition !== 'inline') return false;
  const type = mediaType(part);
  return REPORTS.test(type) || (/^text\/(plain|html)$/.test(type) && standsInline(part));
}

/** Returns true if a part of text is meant to be read in the message, and false if it is an attached file. */
export function standsInline(part: MimePart): boolean {
  const { disposition, parentNode } = part.node;
  if (disposition && disposition !== 'inline') return false;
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

/** Returns the safe form of the name that the sender gave to a part, or `''` if there is none. */
export function givenFileName({ node, fields, fileName }: MimePart, charsets: CharsetReader): string {
  if (typeof fileName === 'string') return safeFileName(fileName);
  if (fileName) return safeFileName(charsets.decode(fileName, 'A file name', node.charset));
  const parameter = (field: string, name: string): string =>
    safeFileName(decodeParameter(firstValue(fields, field) ?? '', name, charsets) ?? '');
  return parameter('content-disposition', 'filename') || parameter('content-type', 'name');
}
