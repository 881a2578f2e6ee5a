// Writes the table in docs/reference/configuration.md from the config schema. Run it with `npm run docs`.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { SETTINGS } from '../compiled/config/setting-list.js';

export function referenceTable() {
  const code = (value) =>
    [value ?? []]
      .flat()
      .map((item) => `\`${item}\``)
      .join(', ');
  const rows = SETTINGS.map(({ key, flag, default: fallback, journal, description }) => [
    code(key),
    code(flag),
    code(fallback) + (journal === undefined ? '' : `; journal: ${code(journal)}`),
    description,
  ]);
  return [['Key', 'Flag', 'Default', 'Meaning'], Array(4).fill('---'), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |\n`)
    .join('');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const page = new URL('../docs/reference/configuration.md', import.meta.url);
  writeFileSync(page, readFileSync(page, 'utf8').replace(/^\| Key .*\n(\|.*\n)*/m, referenceTable));
}
