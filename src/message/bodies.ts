// This file joins the text parts of a message into one text body and one HTML body.
import libmime from 'libmime';
import { enclosingMultipart, mediaType } from './attachments.js';
import type { CharsetReader } from './charset.js';
import { escapeHtml, metaCharset, readHtml } from './html-text.js';
import type { MimeNode, MimePart } from './mime-parts.js';
import type { Link } from './types.js';

export interface BodyPart {
  part: MimePart;
  bytes: Buffer;
}

export interface Bodies {
  text: string;
  html: string | null;
  /** This is the text of the HTML parts whose plain alternative is in `text`. The two need not say the same. */
  htmlOnlyText: string;
  anchors: Link[];
}

/** Normalised lines end in LF, and flowed text is joined into paragraphs. */
export type Lines = 'normalised' | 'as-sent';

interface DecodedPart {
  isHtml: boolean;
  /** This is the part as the sender wrote it, with any markup. */
  source: string;
  text: string;
  links: Link[];
  /** This is the multipart/alternative that the part is in, if any. */
  alternative: MimeNode | undefined;
}

/** Returns the bodies of a message. A part goes into both, unless the sender gave an alternative of the other kind. */
export function composeBodies(parts: readonly BodyPart[], charsets: CharsetReader, lines: Lines): Bodies {
  const decoded = parts.map((part) => decodePart(part, charsets, lines));
  const alternativesWithHtml = new Set<MimeNode | undefined>();
  const alternativesWithText = new Set<MimeNode | undefined>();
  for (const { isHtml, source, alternative } of decoded) {
    if (!alternative || !source.trim()) continue;
    if (isHtml) alternativesWithHtml.add(alternative);
    else alternativesWithText.add(alternative);
  }

  const htmlOnly = decoded.filter(
    ({ isHtml, alternative }) => isHtml && alternativesWithText.has(alternative),
  );
  const inText = decoded.filter(
    (part) => !htmlOnly.includes(part) && (part.text.trim() || decoded.length === 1),
  );
  const inHtml = decoded.filter(
    ({ isHtml, text, alternative }) => isHtml || (text.trim() && !alternativesWithHtml.has(alternative)),
  );
  const hasHtml = decoded.some(({ isHtml }) => isHtml);
  return {
    text: inText.map(({ text }) => text).join('\n'),
    html: hasHtml ? inHtml.map(toHtml).join('\n') : null,
    htmlOnlyText: htmlOnly.map(({ text }) => text).join('\n'),
    anchors: decoded.flatMap(({ links }) => links),
  };
}

function decodePart({ part, bytes }: BodyPart, charsets: CharsetReader, lines: Lines): DecodedPart {
  const { node } = part;
  const isNormalised = lines === 'normalised';
  const withLineEnds = (text: string): string => (isNormalised ? text.replaceAll('\r\n', '\n') : text);
  const alternative = enclosingMultipart(node, 'alternative');
  if (mediaType(part) === 'text/html') {
    const source = withLineEnds(charsets.decode(bytes, 'The HTML', node.charset, metaCharset(bytes)));
    const { text, links } = readHtml(source);
    return { isHtml: true, source, text, links, alternative };
  }
  const source = withLineEnds(charsets.decode(bytes, 'The text', node.charset));
  const text = node.flowed && isNormalised ? libmime.decodeFlowed(source, node.delSp) : source;
  return { isHtml: false, source, text, links: [], alternative };
}

function toHtml({ isHtml, source, text }: DecodedPart): string {
  return isHtml ? source : `<pre style="white-space: pre-wrap">${escapeHtml(text)}</pre>`;
}
