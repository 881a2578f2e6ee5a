// This file collects the links of a message: first the anchors of its HTML, then URLs that stand only in its text.
import type { Link } from './types.js';

const MAX_LINKS = 1000;
/** A test that opens `links[0]`, or a page that lists links, must never be handed a script. */
const LEADS_NOWHERE = /^\p{Cc}*(?:#|(?:javascript|vbscript|data|cid|file|blob|about):)/iu;

/** A URL ends before the second half of a Markdown link, and where Chinese or Japanese text goes on without a space. */
export const URL_IN_TEXT =
  /\bhttps?:\/\/(?:(?!\]\(|(?<=[a-z\d])[\u3040-\u9fff\uac00-\ud7af])[^\s<>"\u3000-\u303f\uff00-\uff65]){1,16000}/gi;

export function collectLinks(anchors: readonly Link[], text: string): Link[] {
  const links = new Map<string, Link>();
  const add = (link: Link): void => {
    const isListedWithText = Boolean(links.get(link.href)?.text);
    if (links.size < MAX_LINKS && !isListedWithText) links.set(link.href, link);
  };
  for (const anchor of anchors) if (!LEADS_NOWHERE.test(anchor.href)) add(anchor);
  for (const [url] of text.matchAll(URL_IN_TEXT)) {
    const href = withoutSentenceEnd(url);
    if (!links.has(href)) add({ href, text: href });
  }
  return [...links.values()];
}

/** Drops the punctuation after a URL, and a closing bracket that the URL did not open. */
function withoutSentenceEnd(url: string): string {
  const countUnopened = (open: string, close: string): number =>
    url.split(close).length - url.split(open).length;
  const unopened: Record<string, number> = { ')': countUnopened('(', ')'), ']': countUnopened('[', ']') };
  let end = url.length;
  while (end > 0) {
    const last = url.charAt(end - 1);
    const count = unopened[last] ?? 0;
    if (count > 0) unopened[last] = count - 1;
    else if (!/[.,;:!?'*’”»]/.test(last)) break;
    end--;
  }
  return url.slice(0, end);
}
