// This check finds the mail clients that lack the HTML and CSS that a message uses, by the data of caniemail.com.
import caniemail from 'caniemail/caniemail.json' with { type: 'json' };
import { walkMarkup } from '../markup.js';
import type { ClientSupport, Compatibility, Feature, Support } from './compatibility-types.js';

interface Entry extends Pick<Feature, 'slug' | 'title' | 'url' | 'category'> {
  description: string | null;
  /**
   * Holds results by family, platform and version: `y`, `a` (partly), `n` or `u` (unknown), with notes such
   * as `#1`.
   */
  stats: Record<string, Record<string, Record<string, string>>>;
  notes_by_num: Record<string, string> | null;
}

const DATA = caniemail as {
  data: Entry[];
  nicenames: Record<'family' | 'platform', Record<string, string>>;
};
const ENTRIES = new Map(DATA.data.map((entry) => [entry.slug, entry]));
const SUPPORT: Readonly<Record<string, Support>> = { y: 'yes', a: 'partial', n: 'no' };
const ATTRIBUTES =
  'align valign background cellpadding cellspacing dir height hidden lang loading role srcset target width aria-hidden aria-label'.split(
    ' ',
  );

const SELECTOR_SIGNS = Object.entries({
  '[': 'attribute',
  '>': 'child',
  '+': 'adjacent-sibling',
  '*': 'universal',
  '.': 'class',
  '#': 'id',
});

/** These patterns give the data's name for a feature, where it is not simply that of the element or property. */
const OTHER_NAMES: readonly (readonly [RegExp, string])[] = [
  [/^html-h[1-6]$/, 'html-h1-h6'],
  [/^html-[oud]l$/, 'html-lists'],
  [/^html-(article|aside|figure|footer|header|main|nav|section)$/, 'html-semantics'],
  [/^css-(left|right|top|bottom)$/, 'css-left-right-top-bottom'],
  [/^css-(row|column)-gap$/, 'css-gap'],
  [/^css---.*/, 'css-variables'],
  [/^css-border-.*radius$/, 'css-border-radius'],
  [/^css-(margin|padding|border|overflow|animation|transition|grid-template)-.*/, 'css-$1'],
  [/^css-(clamp|min|max|light-dark)$/, 'css-function-$1'],
  [/^css-calc$/, 'css-unit-calc'],
  [/^image-jpeg$/, 'image-jpg'],
];

export function checkCompatibility(html: string): Compatibility {
  const { elements, counts } = countFeatures(html);
  const features: Feature[] = [];
  for (const [entry, count] of counts) {
    const feature = toFeature(entry, count);
    if (lackOfSupport(feature) > 0) features.push(feature);
  }
  features.sort((a, b) => lackOfSupport(b) - lackOfSupport(a));
  return { elements, tests: ENTRIES.size, features };
}

/** Returns the families of mail clients that the data knows on each platform. */
export function listFamiliesByPlatform(): Record<string, string[]> {
  const familiesByPlatform: Record<string, string[]> = {};
  for (const [family, platforms] of DATA.data.flatMap(({ stats }) => Object.entries(stats))) {
    for (const platform of Object.keys(platforms)) {
      const families = familiesByPlatform[platform] ?? [];
      if (!families.includes(family)) families.push(family);
      familiesByPlatform[platform] = families;
    }
  }
  return familiesByPlatform;
}

/** Counts the elements of the HTML, and how often it uses each feature that the data knows. */
function countFeatures(html: string): { elements: number; counts: Map<Entry, number> } {
  const counts = new Map<Entry, number>();
  const noteUse = (name: string): void => {
    const entry = findEntry(name);
    if (entry) counts.set(entry, (counts.get(entry) ?? 0) + 1);
  };
  let elements = 0;
  let isInStyle = false;
  walkMarkup(
    html,
    {
      open(name, attributes) {
        elements++;
        isInStyle = name === 'style';
        for (const feature of elementFeatures(name, attributes)) noteUse(feature);
      },
      close() {
        isInStyle = false;
      },
      text(text) {
        if (isInStyle) for (const feature of cssFeatures(text)) noteUse(feature);
      },
    },
    { wanted: [...ATTRIBUTES, 'style', 'type', 'src'] },
  );
  return { elements, counts };
}

function findEntry(name: string): Entry | undefined {
  if (ENTRIES.has(name)) return ENTRIES.get(name);
  const otherName = OTHER_NAMES.find(([pattern]) => pattern.test(name));
  return otherName && ENTRIES.get(name.replace(...otherName));
}

/** Returns the share of clients that lack a feature. A client with partial support counts a quarter. */
function lackOfSupport({ clients }: Feature): number {
  return shareOf(clients, 'no') + shareOf(clients, 'partial') / 4;
}

/** Returns the share of the clients that have this level of support, from 0 to 1. */
export function shareOf(clients: readonly ClientSupport[], support: Support): number {
  return clients.filter((client) => client.support === support).length / Math.max(clients.length, 1);
}

function* elementFeatures(name: string, attributes: ReadonlyMap<string, string>): Generator<string> {
  if (name === 'input') yield `html-input-${attributes.get('type') ?? 'text'}`;
  else if (name === 'button') yield `html-button-${attributes.get('type') ?? 'submit'}`;
  else yield `html-${name}`;
  for (const attribute of ATTRIBUTES) if (attributes.has(attribute)) yield `html-${attribute}`;
  if (name === 'img') yield `image-${imageFormatOf(attributes.get('src') ?? '')}`;
  yield* cssFeatures(attributes.get('style') ?? '');
}

function imageFormatOf(source: string): string {
  const url = source.toLowerCase();
  if (url.startsWith('data:')) return 'base64';
  return /\.(\w+)(\?|$)/.exec(url)?.[1] ?? '';
}

function* cssFeatures(source: string): Generator<string> {
  const withoutCommentsAndUrls = source
    .toLowerCase()
    .replace(/\/\*[^]*?(\*\/|$)|url\([^)]{0,100000}\)/g, ' ');
  for (const [, piece = '', end] of withoutCommentsAndUrls.matchAll(/([^{};]+)([{};]|$)/g)) {
    const text = piece.trim();
    if (text.startsWith('@')) yield* atRuleFeatures(text);
    else if (end === '{') yield* selectorFeatures(text);
    else yield* declarationFeatures(text);
  }
}

function* atRuleFeatures(rule: string): Generator<string> {
  const ruleName = /^@([\w-]*)/.exec(rule)?.[1] ?? '';
  yield `css-at-${ruleName}`;
  for (const [, name = ''] of rule.matchAll(/\(\s*([\w-]+)/g)) yield `css-at-media-${name}`;
}

function* selectorFeatures(selector: string): Generator<string> {
  for (const [, name = ''] of selector.matchAll(/:([\w-]+)/g)) {
    yield `css-pseudo-class-${name}`;
    yield `css-pseudo-element-${name}`;
  }
  for (const [sign, name] of SELECTOR_SIGNS) {
    if (selector.includes(sign)) yield `css-selector-${name}`;
  }
}

function* declarationFeatures(declaration: string): Generator<string> {
  const [, property, value = ''] = /^([\w-]+)\s*:\s*(.*)/s.exec(declaration) ?? [];
  if (!property) return;
  const display = property === 'display' ? /^(flex|grid|none)\b/.exec(value)?.[1] : undefined;
  yield display ? `css-display-${display}` : `css-${property}`;
  for (const [, name = ''] of value.matchAll(/(?<![\w-])([\w-]+)\(/g)) yield `css-${name}`;
  for (const [, unit = ''] of value.matchAll(/\d(rem|vh|vw|vmin|vmax|ch)\b/g)) yield `css-unit-${unit}`;
  if (value.includes('!important')) yield 'css-important';
}

/** Returns the support in the latest tested version of each client. A client whose support is unknown is left out. */
function clientsOf(stats: Entry['stats']): ClientSupport[] {
  const clients: ClientSupport[] = [];
  for (const [family, platforms] of Object.entries(stats)) {
    for (const [platform, versions] of Object.entries(platforms)) {
      const oldestFirst = Object.entries(versions).sort(([a], [b]) =>
        a.localeCompare(b, 'en', { numeric: true }),
      );
      const [version = '', result = ''] = oldestFirst.at(-1) ?? [];
      const support = SUPPORT[result.charAt(0)];
      if (!support) continue;
      const name = `${DATA.nicenames.family[family] ?? family} ${DATA.nicenames.platform[platform] ?? platform}`;
      clients.push({ name, family, platform, version, support, notes: result.match(/\d+/g) ?? [] });
    }
  }
  return clients;
}

function toFeature(
  { slug, title, description, url, category, stats, notes_by_num }: Entry,
  count: number,
): Feature {
  return {
    slug,
    title: title.trim(),
    description: description ?? '',
    url,
    category,
    count,
    clients: clientsOf(stats),
    notes: notes_by_num ?? {},
  };
}
