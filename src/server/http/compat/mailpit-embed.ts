// Makes the page that Mailpit's `embed` asks for: one whose links leave its frame, and which tells the framing page its
// height. Only the script with the nonce may run in it.
import { withLinksInNewTab } from '../../../message/links-in-new-tab.js';

const REPORT_HEIGHT =
  "addEventListener('load', () => parent.postMessage({ messageHeight: document.body.scrollHeight }, '*'))";
/** A doctype counts only if no element comes before it. A browser ends each of these at its first `>`. */
const PROLOGUE = /^\s*(?:<\?xml[^>]*>\s*|<!--[^>]*-->\s*){0,20}<!doctype[^>]*>/i;
/** The name of an attribute has no other spelling, as character references do not count there. */
const LAST_LETTER_OF_HTTP_EQUIV = /(?<=http-equi)v(?=\s*=)/gi;
const NOSCRIPT_TAG = /(?<=<\/?)noscript(?=[\s/>])/gi;

const toCharacterReference = (letter: string): string => `&#${letter.charCodeAt(0)};`;

export function toEmbeddedPage(html: string, nonce: string): string {
  // The message's scripts never run, so what it offers in their place must show.
  const withFallbacks = html.replace(NOSCRIPT_TAG, 'no-script');
  // A sandbox that allows scripts also allows a refresh by a meta tag, which would load a remote page. A character
  // reference disarms the attribute, and leaves the same word in a text or a link as it was.
  const content = withLinksInNewTab(withFallbacks).replace(LAST_LETTER_OF_HTTP_EQUIV, toCharacterReference);
  // The script comes before the message's markup, so no tag that is left open there can take its nonce.
  const script = `<script nonce="${nonce}">${REPORT_HEIGHT}</script>`;
  const isDocument = /<(!doctype|html|body)[\s>]/i.test(html);
  if (!isDocument) return `<html><head>${script}</head><body>${content}</body></html>`;
  const prologue = PROLOGUE.exec(content)?.[0] ?? '';
  return prologue + script + content.slice(prologue.length);
}
