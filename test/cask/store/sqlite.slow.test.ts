import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { copyPackageTo } from '../../support/projects.js';
import { caskWith, scratch } from '../../support/sink.js';

/** Returns a folder with the built package, and with none of its optional dependencies. */
function installWithoutSqlite() {
  const folder = scratch();
  copyPackageTo(folder);
  return folder;
}

const runNode = (cwd, ...args) => spawnSync(process.execPath, args, { cwd, env: {}, encoding: 'utf8' });
const SERVE = ['dist/cli.js', 'serve', '--smtp', '0', '--http', '0', '--data', 'data'];

test('without SQLite, serve says in one line what to do', () => {
  const { status, stderr } = runNode(installWithoutSqlite(), ...SERVE);
  expect(status).toBe(1);
  expect(stderr).toMatch(
    /^mailcask: SQLite does not load .* is not installed\. Install Mailcask again .*\n$/,
  );
});

test('a binding whose install script did not run is named as the cause', () => {
  const folder = installWithoutSqlite();
  const binding = join(folder, 'node_modules', 'better-sqlite3');
  mkdirSync(binding, { recursive: true });
  for (const name of ['package.json', 'lib'])
    cpSync(join('node_modules/better-sqlite3', name), join(binding, name), { recursive: true });
  symlinkSync(resolve('node_modules/bindings'), join(folder, 'node_modules', 'bindings'));
  const { stderr } = runNode(folder, ...SERVE);
  expect(stderr).toMatch(/^mailcask: SQLite does not load .* Install Mailcask again .*\n$/);
});

test('without SQLite, the library loads, and startSink rejects with a code', () => {
  const script = "require('./dist/index.cjs').startSink().catch((error) => console.log(error.code))";
  expect(runNode(installWithoutSqlite(), '-e', script).stdout).toBe('NO_SQLITE\n');
});

test.for(['verify', 'rebuild', 'rebuild --index'])(
  'without SQLite, %s neither blames the data folder nor harms it',
  async (command) => {
    const data = scratch();
    await (await caskWith({ data })).close();
    const result = runNode(installWithoutSqlite(), 'dist/cli.js', ...command.split(' '), '--data', data);
    expect(result).toMatchObject({ status: 1, stdout: '' });
    expect(result.stderr).toMatch(/^mailcask: SQLite does not load .*\n$/);
    expect(existsSync(join(data, 'index.db'))).toBe(true);
  },
);
