// A message's HTML with nothing in it that runs, submits, redirects or, unless asked, fetches. It is still served
// under a sandbox and a Content-Security-Policy, which hold if this misses something.
import sanitize from 'sanitize-html';
import { escapeHtml, readHtml } from './html-text.js';

/** The parser's time grows with the square of the depth, and browsers flatten far sooner. */
const MAX_UNCLOSED_TAGS = 20_000;
const TAGS = [
  ...sanitize.defaults.allowedTags,
  ...'html head body title style img center font big strike tt del ins map area details summary button label'.split(
    ' ',
  ),
];
const ATTRIBUTES = (
  'style class id name title lang dir role aria-* data-* href target rel src alt width height align valign bgcolor background border ' +
  'cellpadding cellspacing colspan rowspan span color face size text link nowrap hspace vspace start type usemap shape coords media hidden open'
).split(' ');
/** A URL may hold a semicolon, as those of web fonts do. */
const IMPORT = /@import\s{0,100}(?:url\([^)]{0,2000}\)|"[^"]{0,2000}"|'[^']{0,2000}')?[^;{}]{0,2000};?/gi;
const REMOTE = /^\s*(https?:)?\/\//i;

export interface SafeHtmlOptions {
  /** The URL for an inline image. */
  inline: (contentId: string) => string | undefined;
  remote: boolean;
  linksInNewTab: boolean;
}

export function safeHtml(html: string, { inline, remote, linksInNewTab }: SafeHtmlOptions): string {
  const count = (pattern: RegExp): number => html.match(pattern)?.length ?? 0;
  if (count(/<(?!br|img|p\b|td|tr|li)[a-z]/gi) - count(/<\//g) > MAX_UNCLOSED_TAGS) {
    return `<pre style="white-space: pre-wrap">${escapeHtml(readHtml(html).text)}</pre>`;
  }
  let base: string | undefined;
  /** A relative URL without a <base> would lead to the sink itself. */
  const absolute = (url: string): string | undefined => {
    if (REMOTE.test(url) || URL.canParse(url)) return url;
    return URL.canParse(url, base) ? new URL(url, base).href : undefined;
  };
  const resource = (written: string): string | undefined => {
    const url = absolute(written) ?? '';
    if (/^\s*cid:/i.test(url)) return inline(url.trim().slice(4));
    return /^\s*data:(image|font)\//i.test(url) || (remote && REMOTE.test(url)) ? url : undefined;
  };
  const css = (text: string): string =>
    text
      .replace(IMPORT, (rule) => (remote ? rule : ''))
      .replace(/url\(\s*(["']?)([^"'()]*)\1\s*\)/gi, (all, _quote, url: string) => {
        const allowed = resource(url);
        return allowed === undefined ? 'none' : allowed === url ? all : `url(${allowed})`;
      });

  const clean = sanitize(html, {
    allowedTags: TAGS,
    allowedAttributes: { '*': ATTRIBUTES },
    allowedSchemes: ['http', 'https', 'mailto', 'tel'],
    // Sources are judged below.
    allowedSchemesAppliedToAttributes: ['href'],
    // For <style>, which mail cannot do without.
    allowVulnerableTags: true,
    parseStyleAttributes: false,
    transformTags: {
      '*': (tagName, { href, src, background, style, ...kept }) => {
        if (tagName === 'base' && href && REMOTE.test(href)) base ??= href;
        const changed = {
          href: href && (href.startsWith('#') ? href : absolute(href)),
          src: src && resource(src),
          background: background && resource(background),
          style: style && css(style),
        };
        const attribs: sanitize.Attributes = {
          ...kept,
          ...Object.fromEntries(
            Object.entries(changed).flatMap(([name, value]) => (value ? [[name, value]] : [])),
          ),
        };
        const leaves = linksInNewTab && attribs.href?.startsWith('#') === false;
        return {
          tagName,
          attribs: leaves ? { ...attribs, target: '_blank', rel: 'noopener noreferrer' } : attribs,
        };
      },
    },
  });
  // Without its doctype a page is laid out by other rules than its sender saw.
  const doctype = /^(?:\s|<\?[^>]*>|<!--(?:(?!-->)[^])*-->)*<!doctype/i.test(html.slice(0, 4000))
    ? '<!doctype html>'
    : '';
  return (
    doctype +
    clean.replace(/(<style[^>]*>)([^]*?)(?=<\/style>)/g, (_, tag: string, rules: string) => tag + css(rules))
  );
}

/** The part that a `cid:` URL names (RFC 2392). */
export function partNamed<Part extends { contentId: string | null }>(
  parts: readonly Part[],
  name: string,
): Part | undefined {
  const decoded = name.replace(/%([0-7][0-9a-f])/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return parts.find(({ contentId }) => contentId === name || contentId === decoded);
}
