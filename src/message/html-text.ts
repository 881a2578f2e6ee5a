// This file extracts the text that a reader of an HTML body sees, and its links.
import { walkMarkup, type MarkupVisitor } from './markup.js';
import type { Link } from './types.js';

const names = (list: string): Set<string> => new Set(list.split(' '));
const UNSEEN = names('style script title');
const PARAGRAPHS = names('p h1 h2 h3 h4 h5 h6 blockquote pre table ul ol dl hr');
const LINES = names(
  'div tr li dt dd section article header footer main nav aside center form address caption figure',
);
const CELLS = names('td th option img button');
/** A gap is the white space between two pieces of text. Where several tags meet, the widest gap wins. */
const GAP = { none: 0, space: 1, line: 2, paragraph: 3 };
const GAP_TEXTS = ['', ' ', '\n', '\n\n'];
const GAPS = new Map([
  ...[...PARAGRAPHS].map((tag) => [tag, GAP.paragraph] as const),
  ...[...LINES].map((tag) => [tag, GAP.line] as const),
  ...[...CELLS].map((tag) => [tag, GAP.space] as const),
]);
const META_CHARSET_WINDOW = 8192;
/** Newsletters pad their preview text with hundreds of these invisible characters. */
const INVISIBLE = /[\u00ad\u200b\ufeff]|\u034f|(?<!\S)\u200c/g;

export function readHtml(html: string): { text: string; links: Link[] } {
  // A title that is never closed would take the whole page for its text.
  const source = /<\/title/i.test(html) ? html : html.replace(/<title>/i, '<p>');
  const collector = new HtmlTextCollector();
  walkMarkup(source, collector, { wanted: ['href', 'alt'] });
  return collector.finish();
}

const gapAround = (tag: string): number => GAPS.get(tag) ?? GAP.none;

class HtmlTextCollector implements MarkupVisitor {
  readonly #pieces: string[] = [];
  readonly #links: Link[] = [];
  #openLink: { href: string; firstPiece: number; alt: string } | undefined;
  /** Text is skipped until this tag closes. */
  #unseenTag: string | undefined;
  #isPreformatted = false;
  /** This gap must stand before the next text. */
  #gap = GAP.none;

  open(name: string, attributes: ReadonlyMap<string, string>): void {
    if (UNSEEN.has(name)) this.#unseenTag = name;
    else if (name === 'br') this.#gap = this.#gap >= GAP.line ? GAP.paragraph : GAP.line;
    else if (name === 'pre') this.#isPreformatted = true;
    else if (name === 'img' && this.#openLink) this.#openLink.alt ||= attributes.get('alt')?.trim() ?? '';
    else if (name === 'a' || name === 'area') {
      this.#endLink();
      this.#startLink(attributes);
      if (name === 'area') this.#endLink();
    }
    this.#widenGap(gapAround(name));
  }

  close(name: string): void {
    if (name === this.#unseenTag) this.#unseenTag = undefined;
    else if (name === 'pre') this.#isPreformatted = false;
    else if (name === 'a') this.#endLink();
    this.#widenGap(gapAround(name));
  }

  text(source: string): void {
    if (this.#unseenTag !== undefined || !source) return;
    if (this.#isPreformatted) {
      this.#append(source);
      return;
    }
    // Most of a page's text is the indentation between its tags.
    if (!/[^ \n\t]/.test(source)) {
      this.#widenGap(GAP.space);
      return;
    }
    const spaced = source.replace(INVISIBLE, '').replace(/\s{2,}|[^\S ]/g, ' ');
    const words = spaced.trim();
    if (spaced.startsWith(' ')) this.#widenGap(GAP.space);
    if (words) this.#append(words);
    if (spaced.endsWith(' ')) this.#widenGap(GAP.space);
  }

  finish(): { text: string; links: Link[] } {
    this.#endLink();
    return { text: this.#pieces.join(''), links: this.#links };
  }

  #append(text: string): void {
    const gapText = this.#pieces.length > 0 ? (GAP_TEXTS[this.#gap] ?? '') : '';
    this.#pieces.push(gapText + text);
    this.#gap = GAP.none;
  }

  #widenGap(gap: number): void {
    this.#gap = Math.max(this.#gap, gap);
  }

  #startLink(attributes: ReadonlyMap<string, string>): void {
    // Browsers ignore breaks and tabs anywhere in a URL.
    const href = attributes
      .get('href')
      ?.replace(/[\t\r\n]/g, '')
      .trim();
    if (href) this.#openLink = { href, firstPiece: this.#pieces.length, alt: attributes.get('alt') ?? '' };
  }

  #endLink(): void {
    if (!this.#openLink) return;
    const { href, firstPiece, alt } = this.#openLink;
    const text = this.#pieces.slice(firstPiece).join('').replace(/\s+/g, ' ').trim();
    this.#links.push({ href, text: text || alt });
    this.#openLink = undefined;
  }
}

/** Returns the charset that an HTML document names for itself in a `<meta>` tag, if it does. */
export function metaCharset(bytes: Buffer): string | undefined {
  const start = bytes.toString('latin1', 0, META_CHARSET_WINDOW);
  return /<meta\b[^<>]{0,300}?charset\s*=\s*["']?\s*([\w.:-]+)/i.exec(start)?.[1];
}

export function escapeHtml(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}
