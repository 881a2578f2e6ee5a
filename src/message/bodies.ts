// Puts the text parts of a message together into one text and one HTML body.
import libmime from 'libmime';
import { isInside, mediaType } from './attachments.js';
import type { CharsetReader } from './charset.js';
import { escapeHtml, metaCharset, readHtml } from './html-text.js';
import type { MimePart } from './mime-parts.js';
import type { Link } from './types.js';

export interface BodyPart {
  part: MimePart;
  bytes: Buffer;
}

export interface Bodies {
  text: string;
  html: string | null;
  /** The text of the HTML parts that `text` only has an alternative of. The two need not say the same. */
  htmlOnlyText: string;
  anchors: Link[];
}

export function composeBodies(parts: readonly BodyPart[], charsets: CharsetReader): Bodies {
  const decoded = parts.map(({ part, bytes }) => {
    const { node } = part;
    const isHtml = mediaType(part) === 'text/html';
    const source = charsets
      .decode(bytes, isHtml ? 'The HTML' : 'The text', node.charset, isHtml ? metaCharset(bytes) : undefined)
      .replaceAll('\r\n', '\n');
    const { text, links } = isHtml
      ? readHtml(source)
      : { text: node.flowed ? libmime.decodeFlowed(source, node.delSp) : source, links: [] };
    return { isHtml, source, text, links, choice: isInside(node, 'alternative') };
  });
  const choicesWith = (html: boolean): Set<unknown> =>
    new Set(
      decoded.flatMap(({ isHtml, source, choice }) =>
        choice && isHtml === html && source.trim() ? [choice] : [],
      ),
    );
  const [withHtml, withText] = [choicesWith(true), choicesWith(false)];

  // A part stands in for the other kind too, unless the sender gave an alternative of that kind.
  const replaced = decoded.filter(({ isHtml, choice }) => isHtml && withText.has(choice));
  const inText = decoded.filter(
    (body) => !replaced.includes(body) && (body.text.trim() || decoded.length === 1),
  );
  const inHtml = decoded.filter(
    ({ isHtml, text, choice }) => isHtml || (text.trim() && !withHtml.has(choice)),
  );
  const asHtml = ({ isHtml, source, text }: (typeof decoded)[number]): string =>
    isHtml ? source : `<pre style="white-space: pre-wrap">${escapeHtml(text)}</pre>`;
  return {
    text: inText.map(({ text }) => text).join('\n'),
    html: decoded.some(({ isHtml }) => isHtml) ? inHtml.map(asHtml).join('\n') : null,
    htmlOnlyText: replaced.map(({ text }) => text).join('\n'),
    anchors: decoded.flatMap(({ links }) => links),
  };
}
