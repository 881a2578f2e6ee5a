import { execFile } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connectSink, startSink } from '../../src/index.js';
import { scratch, sendTo } from '../support/sink.js';

async function started(options) {
  const sink = await startSink(options);
  onTestFinished(() => sink.close());
  return sink;
}

const subjectsOf = (mails) => mails.map(({ subject }) => subject);

describe.for([
  ['startSink', started],
  [
    'connectSink',
    async () => connectSink((await started({ http: { token: 't', basePath: '/mail' } })).url, { token: 't' }),
  ],
])('%s', ([, open]) => {
  async function withInbox() {
    const sink = await open();
    const inbox = sink.inbox();
    return {
      sink,
      inbox,
      send: (subject, mail) => sendTo(sink.smtp, { to: inbox.address, subject, ...mail }),
    };
  }

  test('a wait sees mail from before and after the call, by query, pattern or predicate', async () => {
    const { sink, inbox, send } = await withInbox();
    const id = await send('Early', {
      html: '<a href="https://app.example/x">Go</a> Code: 123456',
      attachments: [{ filename: 'a.txt', content: 'A' }],
    });
    const waits = [
      inbox.waitFor('subject:one OR subject:none'),
      inbox.waitFor({ subject: /TWO/gi, headers: { 'X-Kind': 'b' } }),
      inbox.waitFor(async ({ text }) => text.includes('3')),
    ];
    await send('three', { text: 'x3', to: [inbox.address] });
    await send('two', { headers: { 'x-kind': 'B' } });
    await send('one');
    expect(subjectsOf(await Promise.all(waits))).toEqual(['one', 'two', 'three']);
    const pattern = {
      from: '@example.com',
      to: inbox.address.toUpperCase(),
      link: 'app.example',
      filename: /\.txt$/,
      html: 'code',
    };
    expect(await inbox.waitFor(pattern, { timeout: 0 })).toMatchObject({ id, codes: ['123456'] });
    expect(String(await sink.attachment(id, '1'))).toBe('A');
    expect(String(await sink.raw(id))).toContain('Subject: Early');
  });

  test('successive and simultaneous waits on an inbox each get a message of their own', async () => {
    const { inbox, send } = await withInbox();
    for (const subject of 'abcdef') await send(subject);
    expect((await inbox.waitFor({ subject: 'b' })).subject).toBe('b');
    expect((await inbox.waitFor()).subject).toBe('a');
    await expect(inbox.waitFor('', { count: 5, timeout: 0 })).rejects.toThrow(/5 messages.*only 4 came/);
    expect(subjectsOf(await inbox.waitFor('', { count: 2 }))).toEqual(['c', 'd']);
    expect(subjectsOf(await Promise.all([inbox.waitFor(), inbox.waitFor()])).sort()).toEqual(['e', 'f']);
    await inbox.expectNone('', { timeout: 0 });
    expect(subjectsOf(await inbox.list()).join('')).toBe('fedcba');
  });

  test('a timeout says what was awaited, and what came instead', async () => {
    const { sink, inbox, send } = await withInbox();
    await expect(inbox.waitFor('x', { timeout: 0 })).rejects.toThrow(
      /none came. The sink has no other mail.$/,
    );
    await send('Confirm', { to: 'other@example.com' });
    await send('Welcome');
    const { code, message } = await inbox
      .waitFor({ subject: /confirm/i }, { timeout: '50ms' })
      .catch((error) => error);
    expect([code, ...message.replaceAll(inbox.address, 'INBOX').split('\n')]).toEqual([
      'TIMEOUT',
      'Waited 50 ms for 1 message for INBOX matching { subject: /confirm/i }, and none came. The nearest that did arrive:',
      '  - "Welcome" from sender@example.com to INBOX (does not match subject)',
      '  - "Confirm" from sender@example.com to other@example.com',
    ]);
    await expect(sink.waitFor({ to: 'her@example.com' }, { timeout: 0 })).rejects.toThrow(
      /does not match to/,
    );
  });

  test('expectNone fails on mail that comes while it waits, and clear takes only its own', async () => {
    const { sink, inbox, send } = await withInbox();
    await send('Theirs', { to: `x${inbox.address}` });
    const expectation = expect(inbox.expectNone('', { timeout: '30s' })).rejects.toThrow(
      /Expected no message for .* got "Blind"/,
    );
    await send('Blind', { to: 'a@example.com', bcc: inbox.address });
    await expectation;
    await inbox.clear();
    expect(subjectsOf(await sink.list())).toEqual(['Theirs']);
    await sink.clear();
    expect(await sink.list()).toEqual([]);
  });

  test('a filter that cannot be meant is refused at once', async () => {
    const { inbox } = await withInbox();
    await expect(inbox.waitFor({ subjet: 'x' })).rejects.toThrow(/no key "subjet"/);
    await expect(inbox.waitFor({ subject: undefined })).rejects.toThrow(/must be a string/);
    await expect(inbox.waitFor(/x/)).rejects.toThrow(/A filter is/);
    for (const query of ['before:soon', 'a OR', 'NOT', '"open', 'a) OR (b'])
      await expect(inbox.waitFor(query), query).rejects.toThrow(/Bad query/);
    await expect(inbox.waitFor('', { timeout: 'soon' })).rejects.toThrow(/timeout/);
  });

  test("an inbox's fault hits only that inbox", async () => {
    const { sink, inbox, send } = await withInbox();
    const { id } = await inbox.fail({ code: 550, message: 'No such user' });
    await expect(send('x')).rejects.toThrow(/550 .*No such user/);
    await send('y', { to: 'other@example.com' });
    expect(await sink.faults.list()).toMatchObject([{ id, stage: 'rcpt', hits: 1 }]);
    await sink.faults.remove(id);
    await send('z');
    await expect(sink.faults.add({ to: 'a@b.c' })).rejects.toThrow(/needs a code/);
  });

  test('an inbox has only what was delivered to its very address', async () => {
    const { sink, inbox, send } = await withInbox();
    await inbox.fail({ code: 550 });
    await send('Partly refused', { to: [inbox.address, 'jose@example.com'] });
    for (const other of [inbox, sink.inbox('josé@example.com')]) {
      await other.expectNone('', { timeout: 0 });
      await other.clear();
    }
    expect(await sink.inbox('JOSE@example.com').list()).toHaveLength(1);
  });

  test('a wait for several keeps nothing from other waits', async () => {
    const { inbox, send } = await withInbox();
    await send('Only');
    const several = inbox.waitFor('', { count: 2, timeout: '1m' });
    several.catch(() => {});
    await inbox.list();
    expect((await inbox.waitFor()).subject).toBe('Only');
    for (const subject of 'ab') await send(subject);
    expect(subjectsOf(await several)).toEqual(['a', 'b']);
  });

  test('closing ends a pending wait', async () => {
    const { sink, inbox } = await withInbox();
    const expectation = expect(inbox.waitFor('', { timeout: '1m' })).rejects.toMatchObject({
      code: 'CLOSED',
    });
    await sink.close();
    await expectation;
  });
});

test('connectSink says what is wrong with a URL', async () => {
  const sink = await started({ http: { password: 'p@ss' } });
  await expect(connectSink('localhost:8025')).rejects.toThrow(/such as http/);
  await expect(connectSink(sink.url)).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
  expect((await connectSink(sink.url.replace('//', '//me:p%40ss@'))).smtp).toEqual(sink.smtp);
  await sink.close();
  await expect(connectSink(sink.url)).rejects.toThrow(/Cannot reach a sink at/);
});

test('a folder that was given is kept, and `await using` closes', async () => {
  const data = join(scratch(), 'data');
  let smtp;
  {
    await using sink = await startSink({ data });
    await sendTo((smtp = sink.smtp));
  }
  await expect(sendTo(smtp)).rejects.toThrow(/ECONNREFUSED/);
  expect(existsSync(join(data, 'mail.db'))).toBe(true);
});

test.for([
  ['commonjs', "const { startSink } = require('mailcask'); const nodemailer = require('nodemailer');"],
  ['module', "import { startSink } from 'mailcask'; import nodemailer from 'nodemailer';"],
])('from %s it is silent, and closing leaves no handle, thread or folder', async ([type, imports]) => {
  const script = `${imports}
    (async () => {
      await (await startSink()).close();
      await startSink({ smtp: { maxSize: 'bad' } }).catch(() => {});
      const sink = await startSink();
      const inbox = sink.inbox();
      await nodemailer.createTransport(sink.smtp).sendMail({ from: 'a@example.com', to: inbox.address, subject: 'Hi' });
      const { subject } = await inbox.waitFor('', { timeout: '30s' });
      await sink.close();
      const { workers, libuv } = process.report.getReport();
      const open = libuv.filter(({ type, is_active }) => type === 'tcp' && is_active).length;
      console.log(subject, workers.length, open, process.getActiveResourcesInfo().includes('Timeout'));
    })();`;
  const TMPDIR = scratch();
  const result = await promisify(execFile)(process.execPath, [`--input-type=${type}`, '-e', script], {
    env: { ...process.env, TMPDIR, FORCE_COLOR: undefined },
  });
  expect([result, readdirSync(TMPDIR)]).toEqual([{ stdout: 'Hi 0 0 false\n', stderr: '' }, []]);
});

test('the published types compile without skipLibCheck, and without the optional packages', async () => {
  const flags =
    '--ignoreConfig --noEmit --listFiles --strict --module nodenext --target esnext --types node dist/index.d.ts';
  const result = await promisify(execFile)('node_modules/.bin/tsc', flags.split(' ')).catch((error) => error);
  const unwanted = result.stdout
    .split('\n')
    .filter((line) => /error TS|@aws-sdk|unpdf|vitest|playwright/.test(line));
  expect([unwanted, result.code]).toEqual([[], undefined]);
});
