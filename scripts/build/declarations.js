// Copies the type declarations that the package's exports reach into dist/.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';

const ENTRIES_FOR_IMPORT = ['index.d.ts', 'testing/vitest.d.ts', 'testing/playwright.d.ts'];
const IMPORTED_PATH = /(?<=(?:from|import) ['"]|import\(['"])[^'"]+(?=['"])/g;

/** The types of the settings are inferred by zod. Its code is in the bundle, so its declarations are shipped as well. */
const ZOD = { folder: 'node_modules/zod', copy: 'zod', entry: 'index.d.ts' };

export function copyDeclarations() {
  copyTree('dist', ENTRIES_FOR_IMPORT);
  // With "module": "node16", TypeScript lets a CommonJS file import only declarations that are CommonJS too.
  copyTree('dist/require-types', ['index.d.ts', 'testing/playwright.d.ts']);
  writeFileSync('dist/require-types/package.json', '{ "type": "commonjs" }\n');
}

function copyTree(target, entries) {
  const zodCopy = posix.join(target, ZOD.copy);
  copyWithImports('compiled', target, entries, posix.join(zodCopy, 'index.js'));
  copyWithImports(ZOD.folder, zodCopy, [ZOD.entry]);
  copyFileSync(posix.join(ZOD.folder, 'LICENSE'), posix.join(zodCopy, 'LICENSE'));
}

/** Copies the entries, and all that they import by a relative path. Imports of zod are pointed at `zodPath`. */
function copyWithImports(source, target, entries, zodPath) {
  const files = new Set(entries);
  // A Set's iterator also visits what is added while it runs.
  for (const file of files) {
    const copy = posix.join(target, file);
    const text = readFileSync(posix.join(source, file), 'utf8').replace(IMPORTED_PATH, (path) => {
      if (path.startsWith('.')) files.add(posix.join(posix.dirname(file), path.replace(/\.js$/, '.d.ts')));
      return path === 'zod' && zodPath ? `./${posix.relative(posix.dirname(copy), zodPath)}` : path;
    });
    mkdirSync(posix.dirname(copy), { recursive: true });
    writeFileSync(copy, text);
  }
}
