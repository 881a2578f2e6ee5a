// Which mail clients lack the HTML and CSS that a message uses, by the data of caniemail.com.
import { createRequire } from 'node:module';
import type { ClientSupport, Compatibility, Feature, Support } from './compatibility-types.js';
import { walkMarkup } from '../markup.js';

interface Entry extends Pick<Feature, 'slug' | 'title' | 'url' | 'category'> {
  description: string | null;
  /** By family, platform and version: `y`, `a` (partly), `n` or `u` (unknown), and notes such as `#1`. */
  stats: Record<string, Record<string, Record<string, string>>>;
  notes_by_num: Record<string, string> | null;
}

const DATA = createRequire(import.meta.url)('caniemail/caniemail.json') as {
  data: Entry[];
  nicenames: Record<'family' | 'platform', Record<string, string>>;
};
const ENTRIES = new Map(DATA.data.map((entry) => [entry.slug, entry]));
const SUPPORT: Readonly<Record<string, Support>> = { y: 'yes', a: 'partial', n: 'no' };
const ATTRIBUTES =
  'align valign background cellpadding cellspacing dir height hidden lang loading role srcset target width aria-hidden aria-label'.split(
    ' ',
  );

/** Where the data's name for a feature is not simply that of the element or property. */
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
  const counts = new Map<string, number>();
  const use = (name: string): void => {
    const other = ENTRIES.has(name) ? undefined : OTHER_NAMES.find(([pattern]) => pattern.test(name));
    const slug = other ? name.replace(...other) : name;
    if (ENTRIES.has(slug)) counts.set(slug, (counts.get(slug) ?? 0) + 1);
  };
  let [elements, inStyle] = [0, false];
  walkMarkup(
    html,
    {
      open(name, attributes) {
        elements++;
        inStyle = name === 'style';
        use(
          `html-${name === 'input' || name === 'button' ? `${name}-${attributes.get('type') ?? (name === 'input' ? 'text' : 'submit')}` : name}`,
        );
        for (const attribute of ATTRIBUTES) if (attributes.has(attribute)) use(`html-${attribute}`);
        const source = attributes.get('src')?.toLowerCase() ?? '';
        if (name === 'img')
          use(`image-${source.startsWith('data:') ? 'base64' : (/\.(\w+)(\?|$)/.exec(source)?.[1] ?? '')}`);
        for (const feature of cssFeatures(attributes.get('style') ?? '')) use(feature);
      },
      close() {
        inStyle = false;
      },
      text(text) {
        if (inStyle) for (const feature of cssFeatures(text)) use(feature);
      },
    },
    { wanted: [...ATTRIBUTES, 'style', 'type', 'src'] },
  );
  const lack = ({ clients }: Feature): number => shareOf(clients, 'no') + shareOf(clients, 'partial') / 4;
  const features = Array.from(counts).flatMap(([slug, count]) => {
    const entry = ENTRIES.get(slug);
    return entry ? [toFeature(entry, count)] : [];
  });
  return {
    elements,
    tests: ENTRIES.size,
    features: features.filter((feature) => lack(feature) > 0).sort((a, b) => lack(b) - lack(a)),
  };
}

/** From 0 to 1. */
export function shareOf(clients: readonly ClientSupport[], support: Support): number {
  return clients.filter((client) => client.support === support).length / Math.max(clients.length, 1);
}

function* cssFeatures(source: string): Generator<string> {
  const css = source.toLowerCase().replace(/\/\*[^]*?(\*\/|$)|url\([^)]{0,100000}\)/g, ' ');
  for (const [, piece = '', end] of css.matchAll(/([^{};]+)([{};]|$)/g)) {
    const text = piece.trim();
    if (text.startsWith('@')) {
      yield `css-at-${/^@([\w-]*)/.exec(text)?.[1] ?? ''}`;
      for (const [, name = ''] of text.matchAll(/\(\s*([\w-]+)/g)) yield `css-at-media-${name}`;
    } else if (end === '{') {
      for (const [, name = ''] of text.matchAll(/:([\w-]+)/g))
        yield* [`css-pseudo-class-${name}`, `css-pseudo-element-${name}`];
      for (const [sign, name] of Object.entries({
        '[': 'attribute',
        '>': 'child',
        '+': 'adjacent-sibling',
        '*': 'universal',
        '.': 'class',
        '#': 'id',
      })) {
        if (text.includes(sign)) yield `css-selector-${name}`;
      }
    } else {
      const [, property, value = ''] = /^([\w-]+)\s*:\s*(.*)/s.exec(text) ?? [];
      if (property)
        yield property === 'display' && /^(flex|grid|none)\b/.test(value)
          ? `css-display-${value.slice(0, 4)}`
          : `css-${property}`;
      for (const [, name = ''] of value.matchAll(/(?<![\w-])([\w-]+)\(/g)) yield `css-${name}`;
      for (const [, unit = ''] of value.matchAll(/\d(rem|vh|vw|vmin|vmax|ch)\b/g)) yield `css-unit-${unit}`;
      if (value.includes('!important')) yield 'css-important';
    }
  }
}

function toFeature(
  { slug, title, description, url, category, stats, notes_by_num }: Entry,
  count: number,
): Feature {
  const clients = Object.entries(stats).flatMap(([family, platforms]) =>
    Object.entries(platforms).flatMap(([platform, versions]) => {
      const [version = '', result = ''] =
        Object.entries(versions)
          .sort(([a], [b]) => a.localeCompare(b, 'en', { numeric: true }))
          .at(-1) ?? [];
      const support = SUPPORT[result.charAt(0)];
      const name = `${DATA.nicenames.family[family] ?? family} ${DATA.nicenames.platform[platform] ?? platform}`;
      return support ? [{ name, family, platform, version, support, notes: result.match(/\d+/g) ?? [] }] : [];
    }),
  );
  return {
    slug,
    title: title.trim(),
    description: description ?? '',
    url,
    category,
    count,
    clients,
    notes: notes_by_num ?? {},
  };
}
