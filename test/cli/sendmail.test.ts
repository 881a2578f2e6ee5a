import { execFile } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { CLI, mailcask } from '../support/processes.js';
import { caskWith, scratch, sinkWith } from '../support/sink.js';

const only = async (cask) => (await cask.wait('', { timeout: 0 })).messages[0];

async function sent(args, input) {
  const sink = await sinkWith();
  const result = await mailcask(['sendmail', ...args], {
    input,
    env: { MAILCASK_SMTP: String(sink.smtp.port) },
  });
  return { ...result, message: await only(sink.cask) };
}

test("PHP's -t -i takes recipients from the header, keeps Bcc out of it, and keeps a lone dot", async () => {
  const input =
    'To: "Doe, J" <a@example.com>\nBcc: b@example.com,\n c@example.com\nCc: zoë@example.com\nFrom: php@example.com\n\nOne\n.\nTwo\n';
  const { status, stdout, message } = await sent(
    ['-t', '-i', '-fbounce@example.com', 'd@example.com'],
    input,
  );
  expect([status, stdout]).toEqual([0, '']);
  expect(message).toMatchObject({ text: 'One\n.\nTwo\n', bcc: [], envelope: { from: 'bounce@example.com' } });
  expect(message.envelope.to).toEqual(['a', 'b', 'c', 'zoë', 'd'].map((local) => `${local}@example.com`));
});

test('the header gives the recipients if none is named, and otherwise only with -t', async () => {
  const input = 'To: a@example.com\nCc: b@example.com\nBcc: c@example.com\n\nHi\n';
  expect((await sent([], input)).message).toMatchObject({
    bcc: [],
    envelope: { to: ['a@example.com', 'b@example.com', 'c@example.com'] },
  });
  expect((await sent(['d@example.com'], input)).message.envelope.to).toEqual(['d@example.com']);
  expect(await sent([], 'Subject: x\n\n')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no recipient'),
  });
});

test("cron's flags give a From, and a local user as the recipient", async () => {
  const { message } = await sent(
    ['-FCronDaemon', '-oi', '-odi', '-oem', '-B8BITMIME', '--', 'root'],
    'Subject: Cron\n\n.\nDone\n',
  );
  const user = userInfo().username;
  expect(message).toMatchObject({
    text: '.\nDone\n',
    from: { name: 'CronDaemon', address: user },
    envelope: { from: user, to: ['root'] },
  });
});

test('without -i a lone dot ends the message, which needs no header', async () => {
  const { message } = await sent(['-f', '<>', 'a@example.com'], 'Only text\n.\nIgnored\n');
  expect(message).toMatchObject({ text: 'Only text\n', envelope: { from: '' } });
});

test('-bs speaks SMTP on standard input and output', async () => {
  const { status, stdout, message } = await sent(
    ['-bs'],
    'EHLO php\r\nMAIL FROM:<a@b.c>\r\nRCPT TO:<d@e.f>\r\nDATA\r\nSubject: Piped\n\n.\nQUIT\r\n',
  );
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(new RegExp(`^220 [^]*queued as ${message.id}\r\n221 `)),
  ]);
});

test('a link named sendmail is the command, and --data needs no server', async () => {
  const [link, data] = [join(scratch(), 'sendmail'), scratch()];
  symlinkSync(CLI, link);
  const running = promisify(execFile)(link, ['-t', '--data', data]);
  running.child.stdin.end('To: a@example.com\nSubject: Linked\n\nHi\n');
  await running;
  expect((await only(await caskWith({ data }))).subject).toBe('Linked');
});

test('a message that is not delivered to all is an error', async () => {
  expect(await sent(['-t'], 'Subject: x\n\n')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no recipient'),
  });
  const sink = await sinkWith({ faults: [{ to: 'b@x.example', code: 550 }] });
  const send = () =>
    mailcask(['sendmail', '-S', `127.0.0.1:${sink.smtp.port}`, 'a@x.example', 'b@x.example'], {
      input: 'Hi',
    });
  expect(await send()).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^mailcask: Cannot send .*550.*\n$/),
  });
});
