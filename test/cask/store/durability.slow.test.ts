import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bagsIn, caskWith, indexOf, mail, scratch, serve, sinkWith } from '../../support/sink.js';
import { SmtpClient, idIn, sendAll } from '../../support/smtp-client.js';
import { testWith } from '../../support/tools.js';

async function sendUntilDropped(smtp, name, acknowledged) {
  try {
    const client = await SmtpClient.connect(smtp);
    for (let count = 0; ; count++) {
      const raw = mail(`${name}-${count}`, 'From here\r\n'.repeat(1 + ((count * 997) % 900)));
      acknowledged.set(idIn(await client.send(raw)), raw);
    }
  } catch (error) {
    if (!/closed the connection|ECONN/.test(error.message)) throw error;
  }
}

test('SIGKILL under load and during rolls loses and doubles nothing', { timeout: 240_000 }, async () => {
  const data = scratch();
  const acknowledged = new Map();
  let draftsLeft = 0;
  const moments = fc.sample(fc.noBias(fc.record({ load: fc.nat(300), roll: fc.nat(40) })), 12);
  for (const [round, moment] of moments.entries()) {
    const server = await serve(data, [
      '--archive-every',
      'off',
      '--archive-compress',
      String(round % 4 < 2),
      '--log-level',
      'error',
    ]);
    const before = acknowledged.size;
    const senders = Array.from({ length: 6 }, (_, at) =>
      sendUntilDropped(server.smtp, `${round}-${at}`, acknowledged),
    );
    await expect.poll(() => acknowledged.size).toBeGreaterThan(before);
    await sleep(moment.load);

    // In turn: no roll, a roll that is being written, and one that has just been renamed.
    if (round % 3 > 0) {
      const bags = async () => (await server.json('/v1/status')).bags;
      const [draft, bagsBefore] = [join(data, 'archive/.draft'), await bags()];
      server.json('/v1/archives', { method: 'POST' }).catch(() => {});
      while (!existsSync(draft) && (await bags()) === bagsBefore);
      if (round % 3 === 1) await sleep(moment.roll);
      else while (existsSync(draft)) await new Promise(setImmediate);
    }
    await server.stop('SIGKILL');
    await Promise.all(senders);
    if (existsSync(join(data, 'archive/.draft'))) draftsLeft++;
  }
  expect(draftsLeft).toBeGreaterThan(0);

  const cask = await caskWith({ data });
  await cask.archives.archiveEmails();
  const listed = [];
  for (let page = {}; page.cursor !== null; listed.push(...page.messages))
    page = await cask.list('', { cursor: page.cursor, limit: 1000 });
  expect(new Set(listed.map(({ subject }) => subject)).size).toBe(listed.length);
  expect(
    bagsIn(data)
      .flatMap(indexOf)
      .map(({ id }) => id)
      .sort(),
  ).toEqual(listed.map(({ id }) => id).sort());
  for (const [id, raw] of acknowledged) expect((await cask.raw(id)).toString()).toBe(raw);
  expect(cask.status()).toMatchObject({
    messages: listed.length,
    indexed: listed.length,
    archived: listed.length,
  });
});

testWith('strace')('each 250 follows an fsync of the write that holds its message', async () => {
  const [data, trace] = [scratch(), join(scratch(), 'trace')];
  // One thread both commits and replies, and -ff gives each thread a file of its own. -D keeps it our child.
  const wrapper = [
    'strace',
    '-D',
    '-ff',
    '-y',
    '-s',
    '5000',
    '-o',
    trace,
    '-e',
    'trace=pwrite64,write,writev,fsync,fdatasync',
  ];
  const server = await serve(data, [], { wrapper });
  const ids = await sendAll(
    server.smtp,
    Array.from({ length: 40 }, (_, at) => mail(`traced-${at}-`)),
  );
  await server.stop();
  const accepting = () =>
    readdirSync(dirname(trace))
      .map((name) => readFileSync(join(dirname(trace), name), 'latin1'))
      .find((text) => text.includes('queued as'));
  await expect.poll(accepting).toContain('+++ exited');

  const calls = accepting().split('\n');
  ids.forEach((id, at) => {
    const inWal = (text) =>
      calls.findIndex((call) => /^pwrite64\(\d+<.*mail\.db-wal>/.test(call) && call.includes(text));
    const written = [inWal(`traced-${at}-`), inWal(id)];
    const replied = calls.findIndex((call) => call.includes(`queued as ${id}`));
    const synced = calls.findIndex(
      (call, index) => index > Math.max(...written) && /^f(data)?sync\(\d+<.*mail\.db-wal>\) += 0/.test(call),
    );
    expect(Math.min(...written)).toBeGreaterThan(0);
    expect(synced).toBeGreaterThan(0);
    expect(replied).toBeGreaterThan(synced);
  });
});

testWith('prlimit')('a failed write gives 4xx, and the sink recovers by itself', async () => {
  const server = await serve(scratch());
  const limitFiles = (size) =>
    execFileSync('prlimit', ['--pid', String(server.child.pid), `--fsize=${size}:`]);
  const ready = async () => (await fetch(`${server.url}/readyz`)).status;
  const client = await SmtpClient.connect(server.smtp);
  await client.send(mail('Before'));

  limitFiles(1);
  expect(await client.send(mail('Refused'))).toMatch(/^45[12] 4\.3\.\d Not stored/);
  expect(await ready()).toBe(503);
  limitFiles('unlimited');
  await expect.poll(ready).toBe(200);
  expect(await client.send(mail('After'))).toMatch(/^250 /);
  expect((await server.json('/v1/messages')).messages.map(({ subject }) => subject)).toEqual([
    'After',
    'Before',
  ]);
});

test('once mail.db has been deleted under it, the sink acknowledges nothing', async () => {
  const sink = await sinkWith();
  rmSync(sink.data, { recursive: true });
  expect(await (await sink.client()).send(mail('Lost'))).toMatch(/^451 .*mail.db was removed/);
  expect((await sink.request('/readyz')).status).toBe(503);
});

test('a log that nobody reads holds up neither mail nor the exit', async () => {
  const server = await serve(scratch());
  server.child.stdout.pause();
  const client = await SmtpClient.connect(server.smtp);
  for (let count = 0; count < 600; count++)
    idIn(await client.send(mail('Logged'), `${'x'.repeat(1500)}@example.com`));
  server.child.kill();
  expect(await once(server.child, 'exit')).toEqual([0, null]);
  server.child.stdout.resume();
});
