// Runs the code of the page on Cypress. Cypress itself is not installed, so `runSpec` plays the few commands that
// the page uses, by Cypress's documented rules. The config, the tasks and the sink are real.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratch, sendTo, sinkWith } from '../support/sink.js';

const PAGE = readFileSync('docs/testing/cypress.md', 'utf8');
const LINK = 'https://app.example/next';

function printedFile(name) {
  const blocks = Array.from(PAGE.matchAll(/^```js\n(.*?)^```$/gms), ([, code]) => code);
  return blocks.find((code) => code.startsWith(`// ${name}\n`));
}

const throughJson = (value) => (value === undefined ? undefined : JSON.parse(JSON.stringify(value)));

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Calls `setupNodeEvents` of the printed config with these variables set. */
async function setUpNodeEvents(env) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
  const file = join(scratch(), 'cypress.config.mjs');
  const library = JSON.stringify(resolve('src/index.ts'));
  writeFileSync(file, printedFile('cypress.config.mjs').replace("'mailcask'", library));
  const { default: config } = await import(file);
  const handlers = {};
  await config.e2e.setupNodeEvents((event, handler) => (handlers[event] = handler));
  onTestFinished(() => handlers['after:run']());
  return {
    endRun: handlers['after:run'],
    async task(name, argument) {
      const result = await handlers.task[name](throughJson(argument));
      if (result === undefined) throw new Error(`The task ${name} returned undefined`);
      return throughJson(result);
    },
  };
}

/** Runs a spec's commands in turn, and returns the pages that it visited. Typing an address has mail sent to it. */
async function runSpec(code, { smtp, subject, task }) {
  const visited = [];
  const commands = [];
  function enqueue(action) {
    const command = { action, useResult: () => {} };
    commands.push(command);
    return { then: (useResult) => (command.useResult = useResult) };
  }
  const submit = (typed) => sendTo(smtp, { to: typed.replace('{enter}', ''), subject, text: LINK });
  const request = async ({ url, qs }) => ({
    body: await (await fetch(`${url}?${new URLSearchParams(qs)}`)).json(),
  });
  const cy = {
    visit: (url) => enqueue(() => visited.push(url)),
    get: () => ({ type: (typed) => enqueue(() => submit(typed)) }),
    task: (name, argument) => enqueue(() => task(name, argument)),
    request: (options) => enqueue(() => request(options)),
  };
  new Function('it', 'cy', code)((_title, body) => body(), cy);
  for (const { action, useResult } of commands) useResult(await action());
  return visited;
}

test('the tasks start a sink, wait on it, and stop it after the run', async () => {
  const smtp = { host: '127.0.0.1', port: await freePort() };
  const { task, endRun } = await setUpNodeEvents({ MAILCASK_URL: '', SMTP_PORT: String(smtp.port) });

  const address = await task('newInbox');
  expect(await task('expectNoMail', { address })).toBeNull();
  for (const subject of ['First', 'Second']) await sendTo(smtp, { to: address, subject });
  for (const subject of ['First', 'Second'])
    expect(await task('waitForMail', { address, timeout: '40s' })).toMatchObject({ subject });
  await expect(task('waitForMail', { address, filter: { subject: /first/i } })).rejects.toThrow(
    /"subject" of a pattern must be a string/,
  );

  const spec = printedFile('cypress/e2e/sign-up.cy.js');
  expect(await runSpec(spec, { smtp, task, subject: 'Confirm your address' })).toEqual(['/sign-up', LINK]);

  await endRun();
  await expect(sendTo(smtp)).rejects.toThrow(/ECONNREFUSED/);
});

test('with MAILCASK_URL the tasks use that sink', async () => {
  const sink = await sinkWith({ http: { token: 'secret' } });
  const { task } = await setUpNodeEvents({ MAILCASK_URL: sink.url, MAILCASK_HTTP_TOKEN: 'secret' });
  const address = await task('newInbox');
  const id = await sink.send({ to: address });
  expect(await task('waitForMail', { address, timeout: '40s' })).toMatchObject({ id });
});

test('the request gets the link from the wait route', async () => {
  const { url, smtp } = await sinkWith();
  const spec = printedFile('cypress/e2e/reset.cy.js').replace(/http:[^']*(?=\/v1\/wait)/, url);
  expect(spec).toContain(url);
  expect(await runSpec(spec, { smtp, subject: 'Reset your password' })).toEqual(['/reset', LINK]);
});
