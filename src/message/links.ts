// The links of a message: the anchors of its HTML, then URLs that stand only in its text.
import type { Link } from './types.js';

const MAX_LINKS = 1000;
/** A test that opens `links[0]`, or a page that lists links, must never be handed a script. */
const LEADS_NOWHERE = /^\p{Cc}*(?:#|(?:javascript|vbscript|data|cid|file|blob|about):)/iu;

/** It ends before the second half of a Markdown link, and where Chinese or Japanese text goes on without a space. */
export const URL_IN_TEXT =
  /\bhttps?:\/\/(?:(?!\]\(|(?<=[a-z\d])[\u3040-\u9fff\uac00-\ud7af])[^\s<>"\u3000-\u303f\uff00-\uff65]){1,16000}/gi;

export function collectLinks(anchors: readonly Link[], text: string): Link[] {
  const links = new Map<string, Link>();
  const add = (link: Link): void => {
    if (links.size < MAX_LINKS && !links.get(link.href)?.text) links.set(link.href, link);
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
  const unopened = (open: string, close: string): number => url.split(close).length - url.split(open).length;
  const spare: Record<string, number> = { ')': unopened('(', ')'), ']': unopened('[', ']') };
  let end = url.length;
  for (; ; end--) {
    const last = url.charAt(end - 1);
    const count = spare[last] ?? 0;
    if (count > 0) spare[last] = count - 1;
    else if (!/[.,;:!?'*’”»]/.test(last)) return url.slice(0, end);
  }
}
