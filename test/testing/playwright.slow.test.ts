import { execFile } from 'node:child_process';
import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { outerEnv, projectWithPackage } from '../support/projects.js';
import { scratch, sinkWith } from '../support/sink.js';

const FOLDER = 'test/fixtures/playwright';

/** Returns what a program printed, also if it failed, so that a failed test shows the reason. */
async function outputOf(program, args, env = {}) {
  const options = { env: { ...outerEnv, NO_COLOR: '1', ...env } };
  const running = promisify(execFile)(`node_modules/.bin/${program}`, args, options);
  const { stdout, stderr } = await running.catch((error) => error);
  return stdout + stderr;
}

const runPlaywright = (env, ...args) =>
  outputOf('playwright', ['test', '--config', FOLDER, '--output', scratch(), ...args], env);

test('the fixtures and matchers work in Playwright, and the sink leaves no folder', async () => {
  const TMPDIR = scratch();
  expect(await runPlaywright({ TMPDIR })).toContain('7 passed');
  expect(readdirSync(TMPDIR).filter((name) => name.startsWith('mailcask-'))).toEqual([]);
});

test('with MAILCASK_URL the fixtures use that sink, and leave it running', async () => {
  const sink = await sinkWith({ http: { token: 'secret' } });
  const env = { MAILCASK_URL: sink.url, MAILCASK_HTTP_TOKEN: 'secret' };
  expect(await runPlaywright(env, '--grep', 'the tests of a worker')).toContain('2 passed');
  await sink.send({ subject: 'Later' });
  expect(await sink.subjects()).toEqual(['Later', 'Hello']);
});

/** Returns a CommonJS project, as Playwright makes one, with the package installed. */
function createProject() {
  const project = projectWithPackage();
  cpSync(join(FOLDER, 'mail.spec.ts'), join(project, 'mail.spec.ts'));
  writeFileSync(join(project, 'package.json'), '{}');
  return project;
}

test('a CommonJS project loads the installed package', async () => {
  const project = createProject();
  const args = ['test', '--config', project, '--output', scratch(), '--timeout', '50000', '--grep', 'merge'];
  expect(await outputOf('playwright', args)).toContain('1 passed');
});

test.for([
  ['an ES module', 'nodenext', () => FOLDER],
  ['CommonJS', 'node16', createProject],
])('the fixtures and matchers have types in %s', async ([, module, makeFolder]) => {
  const flags = `--ignoreConfig --noEmit --strict --skipLibCheck --module ${module} --target esnext --types node`;
  expect(await outputOf('tsc', [...flags.split(' '), join(makeFolder(), 'mail.spec.ts')])).toBe('');
});
