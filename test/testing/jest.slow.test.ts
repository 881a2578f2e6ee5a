// Runs Jest itself, with no config, in a project that has the built package in its node_modules.
import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { copyPackageTo } from '../support/projects.js';
import { scratch } from '../support/sink.js';

const JEST = resolve('test/third-party/node_modules/jest/bin/jest.js');
const EXAMPLE = readFileSync('examples/jest.test.cjs', 'utf8');

/** These tests pass values across the border of Jest's sandbox, in both directions. */
const ACROSS_THE_SANDBOX = `
  const send = (sink, to) =>
    nodemailer.createTransport({ ...sink.smtp, requireTLS: Boolean(sink.smtp.tls) }).sendMail({
      from: 'app@example.com', to, subject: 'Bill', attachments: [{ filename: 'a.txt', content: 'due' }],
    });

  test('takes nested options, filters of every form, and gives bytes', async () => {
    const sink = await mailcask.startSink({ tls: true, smtp: { maxSize: '1MB' }, faults: [{ to: 'no@example.com', code: 550 }] });
    await send(sink, 'ann@example.com');
    await expect(send(sink, 'no@example.com')).rejects.toThrow('550');
    const mail = await sink.waitFor({ subject: /bill/i, headers: { from: /app@/ } });
    expect(await sink.list((other) => other.id === mail.id)).toHaveLength(1);
    expect(mail.to).toEqual([expect.objectContaining({ address: 'ann@example.com' })]);
    expect(await sink.attachment(mail.id, mail.attachments[0].id)).toEqual(Buffer.from('due'));
    expect(await mailcask.connectSink(sink.url).then((remote) => remote.list('bill'))).toHaveLength(1);
    await sink.close();
  });

  test('waits and times out while the timers are faked', async () => {
    jest.useFakeTimers();
    const sink = await mailcask.startSink();
    const failure = sink.waitFor('nothing', { timeout: 50 });
    await expect(failure).rejects.toThrow('none came');
    await expect(failure).rejects.toBeInstanceOf(mailcask.MailcaskError);
    await sink.close();
    jest.useRealTimers();
  });

  test('formats an error of the test', () => {
    const error = Object.assign(new Error('Failed'), { code: 'MINE' });
    expect(mailcask.formatErrorForLog(error)).toEqual({ type: 'Error', message: 'Failed', code: 'MINE' });
  });

  test('takes a date', async () => {
    const dates = [];
    for await (const { raw } of mailcask.generateMail({ count: 1, seed: 1, start: new Date('2030-06-01') }))
      dates.push(/^Date: .*/m.exec(String(raw))[0]);
    expect(dates).toEqual([expect.stringContaining('2030')]);
  });
`;

function createProject(files) {
  const project = scratch();
  copyPackageTo(join(project, 'node_modules', 'mailcask'));
  for (const name of ['better-sqlite3', 'better-sqlite3-13', 'nodemailer'])
    symlinkSync(resolve('node_modules', name), join(project, 'node_modules', name));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(project, name), text);
  return project;
}

/** Resolves to Jest's report once Jest has ended by itself, which it does only if nothing was left running. */
function runJest(project, nodeFlags = []) {
  const args = [...nodeFlags, JEST, '--runInBand', '--testTimeout=50000', `--cacheDirectory=${scratch()}`];
  const options = { cwd: project, env: { PATH: process.env.PATH, NO_COLOR: '1' } };
  return new Promise((done) => execFile(process.execPath, args, options, (_, __, report) => done(report)));
}

test('Jest passes the example and more with require, and needs no flag', async () => {
  const imports = "const mailcask = require('mailcask'); const nodemailer = require('nodemailer');";
  const project = createProject({
    'package.json': '{}',
    'example.test.js': EXAMPLE,
    'sandbox.test.js': imports + ACROSS_THE_SANDBOX,
    'spy.test.js': `${imports} test('an export can be spied on', () => void jest.spyOn(mailcask, 'startSink'));`,
  });
  const report = await runJest(project);
  expect(report).toMatch(/Tests: +7 passed, 7 total/);
  expect(report).not.toMatch(/did not exit|Warning/);
}, 120_000);

test('Jest passes the same in its ESM mode', async () => {
  const imports = `import { jest } from '@jest/globals'; import * as mailcask from 'mailcask'; import nodemailer from 'nodemailer';`;
  const project = createProject({
    'package.json': '{ "type": "module" }',
    'example.test.js': EXAMPLE.replace(/^const (.+) = require\((.+)\);$/gm, 'import $1 from $2;'),
    'sandbox.test.js': imports + ACROSS_THE_SANDBOX,
  });
  const report = await runJest(project, ['--experimental-vm-modules']);
  expect(report).toMatch(/Tests: +6 passed, 6 total/);
  expect(report).not.toContain('did not exit');
}, 120_000);
