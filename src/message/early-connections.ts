// Chromium connects to the host of a frame, or of a `<link rel="preconnect">`, even if the page's policy forbids it to
// load anything from there. The connection alone would tell the sender that the mail was opened. This file disarms
// those tags, and leaves all other HTML as it is.
//
// It searches the text and does not parse it, so no markup that a browser reads differently can hide a tag from it.

const FRAME_START = /<i?frame(?=[\s/>])/gi;
/** This matches the start of a link tag. It matches the rest too, if that is so plain that its end is certain. */
const LINK =
  /<link(?=[\s/>])((?:[ \t\r\n]+[\w-]+(?:=(?:"[^"<>]*"|'[^'<>]*'|[^\s"'<>]+))?){0,20}[ \t\r\n]*\/?>)?/gi;
/** A character reference could spell one of these words. */
const MAY_BE_HINT = /preconnect|prefetch|prerender|&#/i;

export function withoutEarlyConnections(html: string): string {
  // Of two attributes with the same name, a frame takes the first.
  const withEmptyFrames = html.replace(FRAME_START, '$& src="" srcdoc=""');
  // Chromium's preload scanner takes the last, so a link is renamed. A meta tag may stand wherever a link may.
  return withEmptyFrames.replace(LINK, (tag, attributes: string | undefined) => {
    const isHarmless = attributes !== undefined && !MAY_BE_HINT.test(attributes);
    return isHarmless ? tag : `<meta${attributes ?? ''}`;
  });
}
