// Builds dist/, which is what the package ships. Each run starts clean, so that a deleted source file is never shipped.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { bundleInbox, bundleProgram } from './build/bundle.js';
import { copyDeclarations } from './build/declarations.js';
import { writeLibraryEntries } from './build/library-entries.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
// "npx mailcask" in a clone runs "prepare", which must not take dist/ from under a running server.
const { npm_command, npm_lifecycle_event } = process.env;
if (npm_command === 'exec' && npm_lifecycle_event === 'prepare' && existsSync('dist/cli.js')) process.exit();
rmSync('compiled', { recursive: true, force: true });
rmSync('dist', { recursive: true, force: true });

// The compiler writes a file in compiled/ for each in src/. Scripts and benchmarks that need internals import those.
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

const libraryExports = await bundleProgram();
writeLibraryEntries(libraryExports);
copyDeclarations();
chmodSync('dist/cli.js', 0o755);
await bundleInbox();
