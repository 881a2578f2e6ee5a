// This file joins the text parts of a message into one text body and one HTML body.
import libmime from 'libmime';
import type { CharsetReader } from './charset.js';
import { escapeHtml, metaCharset, readHtml } from './html-text.js';
import type { MimeNode, MimePart } from './mime-parts.js';
import { enclosingMultipart, mediaType } from './part-roles.js';
import type { Link } from './types.js';
import { enrichedText, isEnrichedType } from './wrapped/enriched-text.js';

/** A text repeats another if the other has at least this share of its words. */
const REPEATED_WORD_SHARE = 0.95;

export interface BodyPart {
  part: MimePart;
  bytes: Buffer;
  /** A part that is not shown is still searched. `if-new` is for one that may repeat the message's other text. */
  shown?: 'never' | 'if-new';
}

export interface Bodies {
  text: string;
  html: string | null;
  /**
   * This is text that is searched, but is not in `text`. Mostly it is that of the HTML parts whose plain alternative is
   * in `text`, as the two need not say the same.
   */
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
  shown: BodyPart['shown'];
  isEnriched: boolean;
}

/** Returns the bodies of a message. A part goes into both, unless the sender gave an alternative of the other kind. */
export function composeBodies(parts: readonly BodyPart[], charsets: CharsetReader, lines: Lines): Bodies {
  const all = parts.map((part) => decodePart(part, charsets, lines));
  hideRepeatedParts(all);
  const decoded = all.filter(({ shown }) => shown !== 'never');
  const hidden = all.filter(({ shown }) => shown === 'never');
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
    htmlOnlyText: [...htmlOnly, ...hidden].map(({ text }) => text).join('\n'),
    anchors: all.flatMap(({ links }) => links),
  };
}

/** Hides the parts that only say in another form what the message shows anyway. */
function hideRepeatedParts(parts: readonly DecodedPart[]): void {
  if (!parts.some(({ shown, isEnriched }) => shown === 'if-new' || isEnriched)) return;
  const plainParts = parts.filter(
    ({ shown, isEnriched, isHtml, text }) => !shown && !isEnriched && !isHtml && text.trim(),
  );
  for (const part of parts) {
    const hasPlainForm =
      part.alternative && plainParts.some(({ alternative }) => alternative === part.alternative);
    if (part.isEnriched && hasPlainForm) part.shown = 'never';
  }

  const ownParts = parts.filter(({ shown }) => !shown);
  const ownWords = new Set(ownParts.flatMap(({ text }) => wordsOf(text)));
  const hasOwnHtml = ownParts.some(({ isHtml }) => isHtml);
  for (const part of parts.filter(({ shown }) => shown === 'if-new')) {
    const words = wordsOf(part.text);
    const repeatedCount = words.filter((word) => ownWords.has(word)).length;
    if (ownWords.size === 0 || repeatedCount < words.length * REPEATED_WORD_SHARE) continue;
    const [plainForm] = plainParts;
    if (part.isHtml && !hasOwnHtml && plainForm) {
      // The HTML is the richer form of the message's plain text, so the two become alternatives.
      plainForm.alternative ??= part.alternative;
      part.alternative = plainForm.alternative;
    } else part.shown = 'never';
  }
}

function wordsOf(text: string): string[] {
  return text.match(/[\p{L}\p{N}]{1,100}/gu) ?? [];
}

function decodePart({ part, bytes, shown }: BodyPart, charsets: CharsetReader, lines: Lines): DecodedPart {
  const { node } = part;
  const isNormalised = lines === 'normalised';
  const withLineEnds = (text: string): string => (isNormalised ? text.replaceAll('\r\n', '\n') : text);
  const alternative = enclosingMultipart(node, 'alternative');
  const type = mediaType(part);
  const isEnriched = isEnrichedType(type);
  if (type === 'text/html') {
    const source = withLineEnds(charsets.decode(bytes, 'The HTML', node.charset, metaCharset(bytes)));
    const { text, links } = readHtml(source);
    return { isHtml: true, source, text, links, alternative, shown, isEnriched };
  }
  const source = withLineEnds(charsets.decode(bytes, 'The text', node.charset));
  const unflowed = node.flowed && isNormalised ? libmime.decodeFlowed(source, node.delSp) : source;
  const text = isEnriched ? enrichedText(source, type) : unflowed;
  return { isHtml: false, source, text, links: [], alternative, shown, isEnriched };
}

function toHtml({ isHtml, source, text }: DecodedPart): string {
  return isHtml ? source : `<pre style="white-space: pre-wrap">${escapeHtml(text)}</pre>`;
}
