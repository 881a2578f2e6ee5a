// The text that a reader of an HTML body sees, and its links.
import { walkMarkup } from './markup.js';
import type { Link } from './types.js';

const names = (list: string): Set<string> => new Set(list.split(' '));
const UNSEEN = names('style script title');
const PARAGRAPHS = names('p h1 h2 h3 h4 h5 h6 blockquote pre table ul ol dl hr');
const LINES = names(
  'div tr li dt dd section article header footer main nav aside center form address caption figure',
);
const CELLS = names('td th option img button');
const GAPS = ['', ' ', '\n', '\n\n'];
/** Newsletters pad their preview text with hundreds of these. */
const INVISIBLE = /[\u00ad\u200b\ufeff]|\u034f|(?<!\S)\u200c/g;

export function readHtml(html: string): { text: string; links: Link[] } {
  const pieces: string[] = [];
  const links: Link[] = [];
  let link: { href: string; from: number; alt: string } | undefined;
  let unseen = '';
  let preformatted = false;
  /** Index into GAPS of what must stand before the next text. */
  let gap = 0;

  const breakAt = (name: string): void => {
    gap = Math.max(gap, PARAGRAPHS.has(name) ? 3 : LINES.has(name) ? 2 : CELLS.has(name) ? 1 : 0);
  };
  const endLink = (): void => {
    if (!link) return;
    const text = pieces.slice(link.from).join('').replace(/\s+/g, ' ').trim();
    links.push({ href: link.href, text: text || link.alt });
    link = undefined;
  };

  walkMarkup(
    // A title that is never closed would take the whole page for its text.
    /<\/title/i.test(html) ? html : html.replace(/<title>/i, '<p>'),
    {
      open(name, attributes) {
        if (UNSEEN.has(name)) unseen = name;
        else if (name === 'br') gap = gap >= 2 ? 3 : 2;
        else if (name === 'pre') preformatted = true;
        else if (name === 'img' && link) link.alt ||= attributes.get('alt')?.trim() ?? '';
        else if (name === 'a' || name === 'area') {
          endLink();
          // Browsers ignore breaks and tabs anywhere in a URL.
          const href = attributes
            .get('href')
            ?.replace(/[\t\r\n]/g, '')
            .trim();
          if (href) link = { href, from: pieces.length, alt: attributes.get('alt') ?? '' };
          if (name === 'area') endLink();
        }
        breakAt(name);
      },
      close(name) {
        if (name === unseen) unseen = '';
        else if (name === 'pre') preformatted = false;
        else if (name === 'a') endLink();
        breakAt(name);
      },
      text(source) {
        if (unseen) return;
        // Most of a page's text is the indentation between its tags.
        if (!preformatted && !/[^ \n\t]/.test(source)) {
          if (source) gap ||= 1;
          return;
        }
        const spaced = preformatted ? source : source.replace(INVISIBLE, '').replace(/\s+/g, ' ');
        const words = preformatted ? spaced : spaced.trim();
        if (!preformatted && spaced.startsWith(' ')) gap ||= 1;
        if (!words) return;
        pieces.push((pieces.length > 0 ? (GAPS[gap] ?? '') : '') + words);
        gap = !preformatted && spaced.endsWith(' ') ? 1 : 0;
      },
    },
    { wanted: ['href', 'alt'] },
  );
  endLink();
  return { text: pieces.join(''), links };
}

/** The charset that an HTML document names for itself. */
export function metaCharset(bytes: Buffer): string | undefined {
  return /<meta\b[^<>]{0,300}?charset\s*=\s*["']?\s*([\w.:-]+)/i.exec(bytes.toString('latin1', 0, 8192))?.[1];
}

export function escapeHtml(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}
