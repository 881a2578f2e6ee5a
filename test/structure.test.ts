// The shape of src/: its layers, and that nothing imports in a circle.
import { readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ESLint } from 'eslint';
import ts from 'typescript';
import tseslint from 'typescript-eslint';
import { expect, test } from 'vitest';
import { layerRule } from '../scripts/layer-rule.js';

const withoutExtension = (path) => path.replace(/\.(js|tsx?)$/, '');

/** Returns what each source file imports, with imports of types and dynamic ones. */
function importGraph() {
  const files = readdirSync('src', { recursive: true }).filter((name) => /\.tsx?$/.test(name));
  return new Map(
    files.map((file) => {
      const { importedFiles } = ts.preProcessFile(readFileSync(join('src', file), 'utf8'));
      const relatives = importedFiles.filter(({ fileName }) => fileName.startsWith('.'));
      return [
        withoutExtension(file),
        relatives.map(({ fileName }) => withoutExtension(join(dirname(file), fileName))),
      ];
    }),
  );
}

function findCycles(graph) {
  const cycles = [];
  const visited = new Set();
  function visit(file, path) {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file]);
    if (visited.has(file)) return;
    visited.add(file);
    for (const imported of graph.get(file) ?? []) visit(imported, [...path, file]);
  }
  for (const file of graph.keys()) visit(file, []);
  return cycles;
}

test('no source file imports itself by way of others', () => {
  const graph = importGraph();
  expect(findCycles(graph)).toEqual([]);
  graph.get(join('base', 'errors')).push(join('cask', 'cask'));
  expect(findCycles(graph)).not.toEqual([]);
});

const eslint = new ESLint({ overrideConfigFile: true, overrideConfig: [tseslint.configs.base, layerRule] });
const complaintsAbout = async (filePath, code) =>
  (await eslint.lintText(code, { filePath })).flatMap(({ messages }) =>
    messages.map(({ message }) => message),
  );

test.for([
  ['src/bag/new.ts', "import type { Store } from '../cask/store/store.js';", 'bag/ is below cask/store/'],
  ['src/formats/write/new.ts', "import Database from 'better-sqlite3';", 'may use SQLite'],
  ['src/cask/roll/new.ts', "import { openDatabase } from '../store/sqlite.js';", 'may use SQLite'],
  ['src/cask/roll/new.ts', "await import('../cask.js');", 'cask/roll/ is below cask/,'],
  ['src/cask/new.ts', "export * from '../server/roller.js';", 'cask/ is below server/'],
  ['src/base/new.ts', "type T = import('../message/types.js').Message;", 'base/ is below message/'],
  ['src/web/new.ts', "import { status } from '../server/http/shapes.js';", 'only types'],
  ['src/helpers/new.ts', "import '../base/log.js';", 'Add the new part'],
])('ESLint refuses %s with: %s', async ([filePath, code, complaint]) => {
  expect(await complaintsAbout(filePath, code)).toEqual([expect.stringContaining(complaint)]);
});

test("an import that points down is allowed, and the project's config has the rule", async () => {
  expect(await complaintsAbout('src/cask/roll/new.ts', "import '../store/store.js';")).toEqual([]);
  const { rules } = await new ESLint().calculateConfigForFile('src/bag/bag-writer.ts');
  expect(rules['layers/direction']).toEqual([2]);
});
