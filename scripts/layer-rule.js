// The ESLint rule that holds the direction of imports. docs/contributing/architecture.md explains the layers.
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));

/** A file may import from its own layer and from those after it. It belongs to the longest name that its path starts with. */
const LAYERS = [
  'index.',
  'cli.',
  'cli/',
  'testing/',
  'web/',
  'server/',
  'clients/',
  'cask/',
  'cask/bucket/',
  'cask/proof/',
  'cask/custody/',
  'cask/roll/',
  'cask/folder-view.',
  'cask/data-folder.',
  'cask/gate/',
  'cask/archive/',
  'cask/search/',
  'cask/store/',
  'formats/',
  'bag/',
  'message/',
  'config/',
  'base/',
];

const SQLITE_MODULES = /^better-sqlite3|\/sqlite\.js$/;
const LAYERS_WITH_SQL = ['cask/search/', 'cask/store/'];

/** The inbox runs in a browser, so it takes code only from these, and from anywhere else only types. */
const BROWSER_CODE = ['web/', 'message/', 'base/'];

function layerOf(file) {
  const path = relative(SOURCE, file).replaceAll(sep, '/');
  return LAYERS.filter((name) => path.startsWith(name)).sort((a, b) => b.length - a.length)[0];
}

/** Returns what is wrong with an import, or undefined. */
function faultOf(file, { source, importKind }) {
  const own = layerOf(file);
  if (SQLITE_MODULES.test(source.value) && !LAYERS_WITH_SQL.includes(own))
    return `Only ${LAYERS_WITH_SQL.join(' and ')} may use SQLite.`;
  if (!source.value.startsWith('.')) return undefined;
  const other = layerOf(resolve(dirname(file), source.value));
  if (own === undefined || other === undefined) return 'Add the new part of src/ to scripts/layer-rule.js.';
  if (LAYERS.indexOf(other) < LAYERS.indexOf(own))
    return `${own} is below ${other}, and may not import from it.`;
  if (own === 'web/' && !BROWSER_CODE.includes(other) && importKind !== 'type')
    return `web/ may take only types from ${other}.`;
  return undefined;
}

const direction = {
  create: (context) => ({
    ':matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType)'(
      node,
    ) {
      const message = typeof node.source?.value === 'string' && faultOf(context.filename, node);
      if (message) context.report({ node, message });
    },
  }),
};

export const layerRule = {
  files: ['src/**/*.{ts,tsx}'],
  plugins: { layers: { rules: { direction } } },
  rules: { 'layers/direction': 'error' },
};
