import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const INDEX = join('docs', 'README.md');
const MANUAL = readdirSync(join(ROOT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => join('docs', name));

/** Returns a page without its fenced blocks, in which `#` and brackets mean something else. */
const proseOf = (page) => readFileSync(join(ROOT, page), 'utf8').replace(/^ *```.*?^ *```$/gms, '');

/** Returns the relative links and images of a page. Each `file` is relative to the repository. */
function linksOf(page) {
  const prose = proseOf(page).replace(/`[^`]*`/g, '');
  const targets = Array.from(prose.matchAll(/\]\(([^)\s]+)\)/g), ([, target]) => target);
  return targets
    .filter((target) => !/^[a-z]+:/.test(target))
    .map((target) => {
      const [path, anchor] = target.split('#');
      return { target, file: path ? join(dirname(page), path) : page, anchor };
    });
}

/** Returns the anchors that GitHub gives to a page's headings. It numbers those that repeat. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const [, heading] of proseOf(page).matchAll(/^#+ (.*)$/gm)) {
    const slug = heading
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

function resolves({ file, anchor }) {
  if (!existsSync(join(ROOT, file))) return false;
  return anchor === undefined || anchorsOf(file).has(anchor);
}

test.each(['README.md', ...MANUAL])('every link in %s leads to a file and a heading that exist', (page) => {
  const broken = linksOf(page).filter((link) => !resolves(link));
  expect(broken.map(({ target }) => target)).toEqual([]);
});

test('the index lists every page', () => {
  const listed = new Set(linksOf(INDEX).map(({ file }) => file));
  expect(MANUAL.filter((page) => page !== INDEX && !listed.has(page))).toEqual([]);
});
