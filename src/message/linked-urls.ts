// This file lists the web addresses that a message leads to or loads: its links, its images and its style sheets.
import { walkMarkup } from './markup.js';
import type { Content } from './types.js';

const MAX_URLS = 2000;

export function listLinkedUrls({ links, html }: Pick<Content, 'links' | 'html'>): string[] {
  const urls = new Set<string>();
  const add = (written = ''): void => {
    const url = written.trim();
    if (urls.size < MAX_URLS && /^https?:\/\//i.test(url)) urls.add(url);
  };
  for (const { href } of links) add(href);
  const addResource = (tag: string, attributes: ReadonlyMap<string, string>): void => {
    if (tag === 'img') add(attributes.get('src'));
    if (tag === 'link' && /stylesheet/i.test(attributes.get('rel') ?? '')) add(attributes.get('href'));
  };
  const ignore = (): void => undefined;
  walkMarkup(
    html ?? '',
    { open: addResource, close: ignore, text: ignore },
    { wanted: ['src', 'href', 'rel'] },
  );
  return [...urls];
}
