// Writes the two files through which `import` and `require` reach the library. Both lead to dist/library.js.
//
// Jest runs each test file in a V8 context of its own, with its own module loader and, on request, its own timers. A
// server cannot work there: Node's errors are not instances of that context's Error, ES modules need a flag, and fake
// timers would stop it. So in such a context the entries have Node itself load the library, outside of the context.
import { writeFileSync } from 'node:fs';

const FOR_REQUIRE = `'use strict';
// A test runner may have replaced \`require\` and \`process\`. This reaches Node's own, so the library runs outside its sandbox.
const nodeProcess = require('node:vm').runInThisContext('process');
const nodeRequire = nodeProcess.getBuiltinModule('node:module').createRequire(__filename);
// This is a copy, because a module's own exports are read-only and could not be spied on.
module.exports = { ...nodeRequire('./library.js') };
`;

const forImport = (names) => `import { createRequire } from 'node:module';
import { runInThisContext } from 'node:vm';
import * as library from './library.js';

// Inside a test runner's sandbox, the exports come from a library that runs outside of it.
const isInSandbox = runInThisContext('Object') !== Object;
export const { ${names.join(', ')} } = isInSandbox ? createRequire(import.meta.url)('./index.cjs') : library;
`;

export function writeLibraryEntries(exportedNames) {
  writeFileSync('dist/index.cjs', FOR_REQUIRE);
  writeFileSync('dist/index.js', forImport(exportedNames));
}
