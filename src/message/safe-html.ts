// This file removes from a message's HTML whatever runs, submits, redirects or, unless asked, fetches. The result is
// still served under a sandbox and a Content-Security-Policy, which hold if this misses something.
import sanitize from 'sanitize-html';
import { escapeHtml, readHtml } from './html-text.js';

/**
 * Deeper HTML is shown as text. The parser's time grows with the square of the depth, and browsers flatten
 * far sooner.
 */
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
/** This matches an `@import` rule. Its URL may hold a semicolon, as those of web fonts do. */
const IMPORT = /@import\s{0,100}(?:url\([^)]{0,2000}\)|"[^"]{0,2000}"|'[^']{0,2000}')?[^;{}]{0,2000};?/gi;
const REMOTE = /^\s*(https?:)?\/\//i;

export interface SafeHtmlOptions {
  /** Returns the URL of the inline image with this content id, or undefined if there is none. */
  inline: (contentId: string) => string | undefined;
  /** If this is true, images and styles may be fetched from other servers. */
  remote: boolean;
}

/** Decides which URLs of one document are kept, and what they become. */
class UrlPolicy {
  #base: string | undefined;

  constructor(private readonly options: SafeHtmlOptions) {}

  /** Notes the URL of a `<base>` tag. Only the first remote one counts. */
  noteBase(href: string): void {
    if (REMOTE.test(href)) this.#base ??= href;
  }

  /** Returns the URL that a link may have, or undefined if it may have none. */
  linkUrl(href: string): string | undefined {
    return href.startsWith('#') ? href : this.#toAbsolute(href);
  }

  /** Returns the URL that an image or a font may be loaded from, or undefined if it may not be loaded. */
  resourceUrl(written: string): string | undefined {
    const { inline, remote } = this.options;
    const url = this.#toAbsolute(written) ?? '';
    if (/^\s*cid:/i.test(url)) return inline(url.trim().slice('cid:'.length));
    const isAllowed = /^\s*data:(image|font)\//i.test(url) || (remote && REMOTE.test(url));
    return isAllowed ? url : undefined;
  }

  /** Returns the CSS without the imports and URLs that may not be loaded. */
  cleanCss(css: string): string {
    return css
      .replace(IMPORT, (rule) => (this.options.remote ? rule : ''))
      .replace(/url\(\s*(["']?)([^"'()]*)\1\s*\)/gi, (written, _quote, url: string) => {
        const allowed = this.resourceUrl(url);
        if (allowed === undefined) return 'none';
        return allowed === url ? written : `url(${allowed})`;
      });
  }

  /** Returns undefined for a relative URL without a `<base>`, as that would lead to Mailcask's own server. */
  #toAbsolute(url: string): string | undefined {
    if (REMOTE.test(url) || URL.canParse(url)) return url;
    return URL.canParse(url, this.#base) ? new URL(url, this.#base).href : undefined;
  }
}

export function safeHtml(html: string, options: SafeHtmlOptions): string {
  if (isNestedTooDeeply(html)) {
    return `<pre style="white-space: pre-wrap">${escapeHtml(readHtml(html).text)}</pre>`;
  }
  const urls = new UrlPolicy(options);
  const clean = sanitize(html, {
    allowedTags: TAGS,
    allowedAttributes: { '*': ATTRIBUTES },
    allowedSchemes: ['http', 'https', 'mailto', 'tel'],
    // The URLs of resources are judged by `UrlPolicy` instead.
    allowedSchemesAppliedToAttributes: ['href'],
    // This allows <style>, which mail cannot do without.
    allowVulnerableTags: true,
    parseStyleAttributes: false,
    transformTags: {
      '*': (tagName, attributes) => {
        if (tagName === 'base' && attributes.href) urls.noteBase(attributes.href);
        return { tagName, attribs: cleanAttributes(attributes, urls) };
      },
    },
  });
  const withCleanStyles = clean.replace(
    /(<style[^>]*>)([^]*?)(?=<\/style>)/g,
    (_, tag: string, rules: string) => tag + urls.cleanCss(rules),
  );
  // Without its doctype a page is laid out by other rules than its sender saw.
  return hasDoctype(html) ? `<!doctype html>${withCleanStyles}` : withCleanStyles;
}

function isNestedTooDeeply(html: string): boolean {
  const count = (pattern: RegExp): number => html.match(pattern)?.length ?? 0;
  const openingTags = count(/<(?!br|img|p\b|td|tr|li)[a-z]/gi);
  const closingTags = count(/<\//g);
  return openingTags - closingTags > MAX_UNCLOSED_TAGS;
}

function hasDoctype(html: string): boolean {
  return /^(?:\s|<\?[^>]*>|<!--(?:(?!-->)[^])*-->)*<!doctype/i.test(html.slice(0, 4000));
}

function cleanAttributes(
  { href, src, background, style, ...others }: sanitize.Attributes,
  urls: UrlPolicy,
): sanitize.Attributes {
  const rewritten = {
    href: href && urls.linkUrl(href),
    src: src && urls.resourceUrl(src),
    background: background && urls.resourceUrl(background),
    style: style && urls.cleanCss(style),
  };
  const attributes: sanitize.Attributes = others;
  for (const [name, value] of Object.entries(rewritten)) {
    if (value) attributes[name] = value;
  }
  const leavesPage = attributes.href !== undefined && !attributes.href.startsWith('#');
  return leavesPage ? { ...attributes, target: '_blank', rel: 'noopener noreferrer' } : attributes;
}
