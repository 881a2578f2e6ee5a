// This file collects the links of a message: first the anchors of its HTML, then URLs that stand only in its text.
import type { Link } from './types.js';

const MAX_LINKS = 1000;
/** A test that opens `links[0]`, or a page that lists links, must never be handed a script. */
const LEADS_NOWHERE = /^\p{Cc}*(?:#|(?:javascript|vbscript|data|cid|file|blob|about):)/iu;

/** A URL ends before the second half of a Markdown link, and where Chinese or Japanese text goes on without a space. */
export const URL_IN_TEXT =
  /\bhttps?:\/\/(?:(?!\]\(|(?<=[a-z\d])[\u3040-\u9fff\uac00-\ud7af])[^\s<>"\u3000-\u303f\uff00-\uff65]){1,16000}/gi;

/** This matches white space within a line, or one line break with the indentation and quote marks after it. */
const GAP = /[ \t]*\r?\n[ \t>]*|[ \t]+/;
const MAX_GAPS = 250;
const BRACKETED_URL_WITH_GAPS = new RegExp(
  String.raw`<(?:URL:)?(?:${GAP.source})?(https?://[^\s<>"]*(?:(?:${GAP.source})[^\s<>"]+){1,${MAX_GAPS}})[ \t]*>`,
  'gi',
);

/** Joins the pieces of each URL that is wrapped inside `<…>`, as RFC 3986 appendix C asks. */
export function unwrapUrls(text: string): string {
  return text.replace(BRACKETED_URL_WITH_GAPS, (bracketed, inside: string) => {
    const lines = inside.split(/\n[ \t>]*/).map((line) => line.trim().split(/[ \t]+/));
    const pieces = lines.flat();
    const isOneUrl = !hasSecondUrl(pieces) && lines.every(hasNoWordsAfterStart);
    return isOneUrl ? `<${pieces.join('')}>` : bracketed;
  });
}

/** A URL after `=` is the value of a parameter, so it does not count. */
function hasSecondUrl(pieces: readonly string[]): boolean {
  return pieces.slice(1).some((piece, index) => /^https?:\/\//i.test(piece) && !pieces[index]?.endsWith('='));
}

/**
 * Flowed text has a space where its line was wrapped, but `<https://a.example and some words>` has spaces too. So a
 * piece after a space must look like the rest of a URL, or follow a sign that no URL ends in.
 */
function hasNoWordsAfterStart(pieces: readonly string[]): boolean {
  return pieces.slice(1).every((piece, index) => {
    const previous = pieces[index] ?? '';
    if (/^https?:\/\/[^/]*\.[a-z]+$/i.test(previous)) return /^[/?]./.test(piece);
    return /\w[-_=&?%#+]$/.test(previous) || /[/?&=%#_.-]\w|\d[a-z]|[a-z]\d/i.test(piece);
  });
}

export function collectLinks(anchors: readonly Link[], text: string): Link[] {
  const links = new Map<string, Link>();
  const add = (link: Link): void => {
    const isListedWithText = Boolean(links.get(link.href)?.text);
    if (links.size < MAX_LINKS && !isListedWithText) links.set(link.href, link);
  };
  for (const anchor of anchors) if (!LEADS_NOWHERE.test(anchor.href)) add(anchor);
  for (const [url] of unwrapUrls(text).matchAll(URL_IN_TEXT)) {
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
