// Bundles the program with the libraries that it uses, and the inbox with its own. The libraries' packages are ten
// times as large as the code that runs, and Node loads a few large files much sooner than a thousand small ones.
import { readFileSync } from 'node:fs';
import { build } from 'vite';

const ENTRIES = {
  cli: 'compiled/cli.js',
  library: 'compiled/index.js',
  'testing/vitest': 'compiled/testing/vitest.js',
  'testing/playwright': 'compiled/testing/playwright.js',
  'threads/bcrypt': 'compiled/base/bcrypt-worker.js',
  'threads/index': 'compiled/cask/search/indexing/worker.js',
  'threads/scrub': 'compiled/cask/search/scrub/scrub-worker.js',
  'threads/smtp': 'compiled/server/smtp/thread-worker.js',
  'threads/thaw': 'compiled/cask/search/indexing/thaw-worker.js',
  'threads/thumbnail': 'compiled/server/thumbnails/thumbnail-worker.js',
  'threads/verify': 'compiled/cask/proof/verify/verify-worker.js',
};

/** ws tries to load these, and works without them. */
const OPTIONAL_ADD_ONS = ['bufferutil', 'utf-8-validate'];

/**
 * Has the fixtures of the test runners take their sink from the package's main entry. That entry leads out of a
 * runner's sandbox, such as that of vitest's vm pools; see library-entries.js.
 */
const SINKS_FROM_MAIN_ENTRY = {
  name: 'sinks-from-main-entry',
  enforce: 'pre',
  resolveId(source, importer) {
    const isSink = importer?.endsWith('/testing/open-sink.js') && /\/(start|connect)-sink\.js$/.test(source);
    return isSink ? { id: 'mailcask', external: true } : undefined;
  },
};

/** Writes the program into dist/, and returns the names that the library exports. */
export async function bundleProgram() {
  const { peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
  const { output } = await build({
    configFile: false,
    logLevel: 'warn',
    publicDir: false,
    plugins: [SINKS_FROM_MAIN_ENTRY],
    ssr: { noExternal: true, external: [...Object.keys(peerDependencies), ...OPTIONAL_ADD_ONS] },
    build: {
      ssr: true,
      target: 'node20.19',
      outDir: 'dist',
      license: { fileName: 'THIRD-PARTY-LICENSES.md' },
      rolldownOptions: {
        input: ENTRIES,
        // Errors and formatters are known by the names of their classes, which bundling could otherwise change.
        output: { entryFileNames: '[name].js', chunkFileNames: 'chunks/[name]-[hash].js', keepNames: true },
      },
    },
  });
  return output.find(({ fileName }) => fileName === 'library.js').exports;
}

export async function bundleInbox() {
  await build({
    root: 'src/web',
    base: './',
    configFile: false,
    logLevel: 'warn',
    build: {
      outDir: '../../dist/web',
      emptyOutDir: true,
      assetsInlineLimit: 0,
      modulePreload: false,
      license: { fileName: 'THIRD-PARTY-LICENSES.md' },
    },
  });
}
