import { execFile, execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { outerEnv, projectWithPackage } from '../support/projects.js';
import { sinkWith } from '../support/sink.js';
import { testWith } from '../support/tools.js';

const run = async (command, env) =>
  (await promisify(execFile)('sh', ['-c', command], { env: { ...outerEnv, NO_COLOR: '1', ...env } })).stdout;

test('the vitest example passes', async () => {
  expect(await run('node_modules/.bin/vitest run --root examples --test-timeout 30000')).toMatch(
    /Tests +2 passed/,
  );
});

test.for(['vmThreads', 'vmForks'])('the vitest example passes in the sandbox of %s', async (pool) => {
  const project = projectWithPackage();
  for (const name of ['vitest.test.js', 'app.js']) cpSync(join('examples', name), join(project, name));
  const command = `node_modules/.bin/vitest run --root ${project} --pool ${pool} --test-timeout 30000`;
  expect(await run(command)).toMatch(/Tests +2 passed/);
});

test('the node:test example passes', async () => {
  const report = await run('node --test --test-reporter=tap examples/node.test.js');
  expect(report).toMatch(/# pass 2\n# fail 0/);
});

testWith('chromium')('the Playwright example passes', async () => {
  const env = { CHROMIUM: String(execFileSync('sh', ['-c', 'command -v chromium'])).trim() };
  expect(await run('node_modules/.bin/playwright test --config examples --timeout 50000', env)).toContain(
    '2 passed',
  );
});

testWith('curl')('the curl example gets its code', async () => {
  const { url, smtp } = await sinkWith();
  const answer = await run('sh examples/curl.sh', {
    MAILCASK_URL: url,
    MAILCASK_SMTP: `${smtp.host}:${smtp.port}`,
  });
  expect(JSON.parse(answer).messages[0].codes[0]).toBe('482913');
});
