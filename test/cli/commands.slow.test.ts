import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { mailcask } from '../support/processes.js';
import { caskWith, mail, put, scratch, sendTo, serve, sinkWith } from '../support/sink.js';
import { SmtpClient, idIn } from '../support/smtp-client.js';

const FREE_PORTS = ['--smtp', '127.0.0.1:0', '--http', '127.0.0.1:0'];

async function expectOneLine(pending, status, message) {
  const result = await pending;
  expect(result.stderr).toMatch(/^mailcask: [^\n]+\n$/);
  expect(result).toMatchObject({ status, stderr: expect.stringMatching(message) });
}

test.for(['runs', 'has been killed'])(
  'list, show, roll, export and status work while the server %s',
  async (state) => {
    const data = scratch();
    const server = await serve(data);
    const id = await sendTo(server.smtp, { subject: 'Invoice 7', text: 'Pay soon' });
    await sendTo(server.smtp, { subject: 'Other' });
    if (state !== 'runs') await server.stop('SIGKILL');
    const run = (...args) => mailcask([...args, '--data', data]);

    expect((await run('list', 'from:sender', '-other')).stdout).toMatch(
      new RegExp(`^ID .*SUBJECT\n${id} .* Invoice 7\n$`),
    );
    expect((await run('list', '--json', '--limit', '1')).json()).toMatchObject({
      messages: [{ subject: 'Other' }],
      cursor: expect.any(String),
    });
    expect((await run('show', id)).stdout).toMatch(/^Subject: +Invoice 7\n[^]*\n\nPay soon\n$/);
    const { bytes } = await run('show', id, '--raw');
    expect((await run('roll', '--dry-run')).stdout).toMatch(/^Would roll 2 messages/);
    expect((await run('roll', '--json')).json()).toMatchObject({ count: 2, dryRun: false });
    expect((await run('roll')).stdout).toBe('Nothing to roll.\n');
    expect((await run('status', '--json')).json()).toMatchObject({ messages: 2, indexed: 2, archived: 2 });

    const output = join(scratch(), 'out.json');
    expect((await run('export', 'invoice', '--format', 'JSON', '--output', output)).stdout).toMatch(
      /^Exported 1 message /,
    );
    expect(JSON.parse(readFileSync(output, 'utf8')).emails).toMatchObject([
      { id, raw: bytes.toString('base64') },
    ]);
    expect((await run('export', '--format', 'mbox', '--output', '-')).stdout.match(/^From /gm)).toHaveLength(
      2,
    );
  },
);

test('text from mail cannot drive the terminal or become Markdown', async () => {
  const cask = await caskWith();
  const hostile = '\x1b[2J\u009b\u202e | <img> [a](b)';
  const id = await put(
    cask,
    mail(
      `=?utf-8?b?${Buffer.from(`${hostile}\nnext`).toString('base64')}?=`,
      `${hostile}\r\n\`\`\`\r\n# out`,
    ),
  );
  const print = async (...args) => (await mailcask([...args, '--data', cask.folder])).stdout;
  for (const format of ['table', 'json', 'markdown']) {
    for (const output of [
      await print('list', '--format', format),
      await print('show', id, '--format', format),
    ]) {
      expect(output).toContain('u001b');
      expect(output).not.toMatch(/[^\P{Cc}\n]|\u202e|^next/mu);
    }
  }
  expect(await print('list', '--format', 'markdown')).toContain('\\| &lt;img&gt; \\[a\\](b) next |\n');
  expect(await print('show', id, '--format', 'markdown')).toMatch(/\n````text\n[^]*# out\n````\n$/);
});

describe('serve', () => {
  test('logs JSON when its output is no terminal', async () => {
    const server = await serve(scratch());
    const id = await sendTo(server.smtp);
    await server.stop();
    expect(server.log).toContainEqual(
      expect.objectContaining({ level: 'info', msg: 'Received', id, to: ['reader@example.net'] }),
    );
  });

  test('on SIGTERM finishes the message in flight, dismisses the idle, and exits 0', async () => {
    const data = scratch();
    const server = await serve(data);
    const [sending, idle] = [await SmtpClient.connect(server.smtp), await SmtpClient.connect(server.smtp)];
    await sending.begin();
    sending.socket.write('Subject: In flight\r\n');
    const exited = server.stop();
    expect(await idle.reply()).toMatch(/^421 /);
    expect((await fetch(`${server.url}/readyz`)).status).toBe(503);
    const id = idIn(await sending.say('\r\nThe rest\r\n.'));
    expect(await exited).toBe(0);
    expect(await (await caskWith({ data })).get(id)).toMatchObject({
      subject: 'In flight',
      text: 'The rest\n',
    });
  });

  test('does not wait for ever for a sender that has stalled', async () => {
    const server = await serve(scratch(), ['--smtp-shutdown-timeout', '200ms']);
    const client = await SmtpClient.connect(server.smtp);
    await client.begin();
    expect(await server.stop()).toBe(0);
    expect(await client.reply()).toMatch(/^421 /);
  });

  test('says in one line why it cannot start', async () => {
    const running = await sinkWith();
    const obstacle = join(scratch(), 'file');
    writeFileSync(obstacle, 'smtp: { maxSize: huge }');
    const start = (...args) => mailcask(['serve', '--data', scratch(), ...FREE_PORTS, ...args]);
    await expectOneLine(
      start('--smtp', `127.0.0.1:${running.smtp.port}`),
      1,
      /SMTP on 127.0.0.1:\d+: the port is in use/,
    );
    await expectOneLine(
      start('--http', new URL(running.url).host),
      1,
      /HTTP on 127.0.0.1:\d+: the port is in use/,
    );
    await expectOneLine(start('--data', running.data), 1, /another Mailcask server is already running/);
    await expectOneLine(
      start('--data', join(obstacle, 'data')),
      1,
      /Cannot use the data folder .*a file is in the way/,
    );
    await expectOneLine(start('--config', obstacle), 2, /smtp.maxSize \(from .*file\)/);
    await expectOneLine(
      start('--archive-formats', 'pst'),
      2,
      /archive.formats \(from --archive-formats\).*json, jsonl, mbox/,
    );
  });
});

test('usage errors exit with 2, and failures with 1', async () => {
  const data = scratch();
  const run = (...args) => mailcask([...args, '--data', data]);
  await expectOneLine(run('lisst'), 2, /unknown command/);
  await expectOneLine(run('list', '--jsno'), 2, /unknown option '--jsno'/);
  await expectOneLine(run('list', 'a', 'before:soon'), 2, /character 10 \(soon\)/);
  await expectOneLine(run('list', '--limit', 'many'), 2, /limit/);
  await expectOneLine(run('export', '--format', 'pst'), 2, /json, jsonl, mbox/);
  await expectOneLine(run('show', 'nope'), 1, /no message nope/);
  await expectOneLine(mailcask(['list', '--data', join(data, 'typo')]), 1, /no data folder/);
});
