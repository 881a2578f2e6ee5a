import { once } from 'node:events';
import { chmodSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { PASSWORD, dovecotTest, startDovecot } from '../../support/dovecot.js';
import { fileWith } from '../../support/files.js';
import { putAged, subjectsIn } from '../../support/journal.js';
import { mailcask, start } from '../../support/processes.js';
import { caskWith, mail, put, scratch } from '../../support/sink.js';
import { tokenServer } from '../../support/token-server.js';

async function setUp() {
  const [dovecot, cask] = [await startDovecot(), await caskWith()];
  const run = (args, env) =>
    mailcask([...args, '--data', cask.folder, '--json'], { env: { ...dovecot.env, ...env } });
  const launch = (args) => {
    const child = start([...args, '--data', cask.folder, '--json'], { env: dovecot.env });
    onTestFinished(() => void child.kill('SIGKILL'));
    const ended = Promise.all([once(child, 'close'), text(child.stdout), text(child.stderr)]);
    return { child, ended: ended.then(([[status], stdout, stderr]) => ({ status, stdout, stderr })) };
  };
  const deliver = (subject, folder = 'INBOX') =>
    dovecot.as('ann', (client) => client.append(folder, mail(subject)));
  return { dovecot, cask, run, launch, deliver };
}

dovecotTest(
  'mail goes round from IMAP to IMAP with equal bytes, dates and flags, and nothing is done twice',
  async () => {
    const { dovecot, cask, run, deliver } = await setUp();
    const date = new Date('2019-05-06T07:08:09Z');
    await dovecot.as('ann', async (client) => {
      await client.mailboxCreate(['Work', 'Été']);
      await client.append(
        'INBOX',
        Buffer.from(mail('Latin', 'caf\xe9\r\n.\r\nFrom here'), 'latin1'),
        [],
        date,
      );
      await client.append('INBOX', mail('Seen'), ['\\Seen', '\\Answered', '$Forwarded'], date);
      await client.append(['Work', 'Été'], mail('Nested'), ['\\Flagged', 'project-x'], date);
    });
    const before = await dovecot.contents('ann');
    expect((await run(['import', dovecot.url('ann', 'Work/Été')])).json()).toMatchObject({ imported: 1 });
    expect((await run(['import', dovecot.url('ann')])).json()).toMatchObject({ imported: 2, duplicate: 0 });
    expect(await dovecot.contents('ann')).toEqual(before);
    expect((await cask.list('subject:nested')).messages).toMatchObject([
      { mailbox: 'Work/Été', receivedAt: date.toISOString(), read: false, tags: ['flagged', 'project-x'] },
    ]);

    const restore = async (...args) => (await run(['restore', ...args])).json();
    expect(await restore('--to', dovecot.url('bo'))).toEqual({ appended: 3, present: 0, failed: 0 });
    expect(await restore('--to', dovecot.url('bo'))).toEqual({ appended: 0, present: 3, failed: 0 });
    expect(await dovecot.contents('bo')).toEqual(before);
    await restore('subject:nested OR subject:seen', '--to', dovecot.url('cy', 'Back'));
    expect((await dovecot.contents('cy')).map((line) => line.split('|')[0])).toEqual([
      'Back.Work.Été',
      'Back',
    ]);

    await deliver('Later');
    expect((await run(['import', dovecot.url('ann')])).json()).toMatchObject({ imported: 1, duplicate: 0 });
  },
);

dovecotTest(
  'a restore copes with twins, odd bytes and odd names, and goes on past what the server refuses',
  async () => {
    const { dovecot, cask, run } = await setUp();
    for (const raw of [
      mail('Twin'),
      mail('Twin'),
      mail('Twix'),
      'Subject: LF\n\nbare\nx\r\r\ny\r\r\r\nz\n',
      mail('Nul', 'a\0b'),
      '',
    ])
      await put(cask, raw, {}, 'v1.2');
    await cask.edits.updateMatching('', { tags: ['two words', 'trashed'] });
    for (const expected of [
      { appended: 5, present: 0 },
      { appended: 0, present: 5 },
    ]) {
      const result = await run(['restore', '--to', dovecot.url('ann')]);
      expect([result.status, result.json(), result.stderr]).toEqual([
        1,
        { ...expected, failed: 1 },
        expect.stringContaining('was not restored'),
      ]);
    }
    for (const line of await dovecot.contents('ann'))
      expect(line).toMatch(/^v1_2\|[^]*\|trashed\|two_words$/);
  },
);

dovecotTest('a changed UIDVALIDITY makes it read the folder again', async () => {
  const { dovecot, cask, run, deliver } = await setUp();
  for (const subject of ['One', 'Two']) await deliver(subject);
  await run(['import', dovecot.url('ann')]);
  await dovecot.kill();
  rmSync(join(dovecot.mailFolder, 'ann'), { recursive: true });
  // Dovecot takes its UIDVALIDITY from the clock's seconds.
  await new Promise((resolve) => setTimeout(resolve, 1100));
  await dovecot.start();
  for (const subject of ['New', 'Two']) await deliver(subject);
  expect((await run(['import', dovecot.url('ann')])).json()).toMatchObject({ imported: 1, duplicate: 1 });
  expect(await subjectsIn(cask)).toEqual(['New', 'One', 'Two']);
});

dovecotTest(
  'a server that dies half way through a restore, and again through an import, costs nothing',
  { timeout: 180_000 },
  async () => {
    const { dovecot, cask, run, launch } = await setUp();
    for (let n = 0; n < 400; n++)
      putAged(cask, `Number ${n}`, 1, { body: `${'x'.repeat(70)}\r\n`.repeat(1500) });
    const killedHalfWay = async (args, progress) => {
      const { ended, child } = launch(args);
      await expect.poll(progress, { interval: 2, timeout: 90_000 }).toBeGreaterThan(20);
      child.kill('SIGSTOP');
      await dovecot.kill();
      child.kill('SIGCONT');
      expect(await ended).toMatchObject({
        status: 1,
        stderr: expect.stringContaining('the connection was dropped'),
      });
      await dovecot.start();
      return (await run(args)).json();
    };
    const restored = await killedHalfWay(
      ['restore', '--to', dovecot.url('ann')],
      () => readdirSync(join(dovecot.mailFolder, 'ann'), { recursive: true }).length,
    );
    expect([restored.appended + restored.present, restored.appended > 0]).toEqual([400, true]);
    const imported = await killedHalfWay(
      ['import', dovecot.url('ann', 'inbox'), '--mailbox', 'Back'],
      () => cask.status().messages - 400,
    );
    expect(imported).toMatchObject({ duplicate: 0, failed: 0 });
    const hashes = async (mailbox) =>
      (await cask.list(`mailbox:${mailbox}`, { limit: 1000 })).messages.map(({ sha256 }) => sha256).sort();
    expect(await hashes('Back')).toEqual(await hashes('INBOX'));
  },
);

dovecotTest('--follow drains a mailbox as mail arrives, also across a restart of the server', async () => {
  const { dovecot, cask, launch, deliver } = await setUp();
  await deliver('Before');
  const { child, ended } = launch(['import', dovecot.url('ann', 'INBOX'), '--follow', '--move-to', 'Done']);
  const drained = (count) =>
    expect
      .poll(async () => (await dovecot.contents('ann')).map((line) => line.split('|')[0]))
      .toEqual(Array(count).fill('Done'));
  await drained(1);
  await deliver('While idle');
  await drained(2);
  await dovecot.kill();
  await dovecot.start();
  await deliver('After');
  await drained(3);
  child.kill('SIGTERM');
  const { status, stdout, stderr } = await ended;
  expect([status, JSON.parse(stdout).imported, stderr]).toEqual([
    0,
    3,
    expect.stringContaining('next try in'),
  ]);
  expect(await subjectsIn(cask)).toEqual(['After', 'Before', 'While idle']);
});

dovecotTest(
  'a folder that fails keeps no other back, and the folder moved to is not read, however it is spelled',
  async () => {
    const { dovecot, cask, run, deliver } = await setUp();
    await dovecot.as('ann', async (client) => {
      for (const name of ['A', 'B']) await client.mailboxCreate(name);
    });
    for (const folder of ['INBOX', 'A', 'B']) await deliver(folder, folder);
    chmodSync(join(dovecot.mailFolder, 'ann/.A'), 0);
    for (const imported of [2, 0]) {
      const result = await run(['import', dovecot.url('ann'), '--move-to', 'Done.2026/']);
      expect([result.status, result.json()]).toMatchObject([
        1,
        { imported, duplicate: 0, notes: [{ file: expect.stringMatching(/\/A$/) }] },
      ]);
    }
    expect(await subjectsIn(cask)).toEqual(['B', 'INBOX']);
  },
);

dovecotTest('--delete removes only what is on disk here', async () => {
  const { dovecot, cask, run, deliver } = await setUp();
  await deliver('Precious');
  const args = ['import', dovecot.url('ann'), '--delete'];
  expect(await run(args, { MAILCASK_DISK_MIN_FREE: '1000TB' })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('disk.minFree'),
  });
  expect(await dovecot.contents('ann')).toHaveLength(1);
  await run(args);
  expect([await dovecot.contents('ann'), await subjectsIn(cask)]).toEqual([[], ['Precious']]);
  rmSync((await cask.archives.archiveEmails()).location, { recursive: true });
  await deliver('Precious');
  expect(await run(args)).toMatchObject({ status: 1, stderr: expect.stringContaining('cannot be read') });
  expect(await dovecot.contents('ann')).toHaveLength(1);
});

dovecotTest(
  'each way to log in works, and each failure names its cause and no secret',
  { timeout: 120_000 },
  async () => {
    const { dovecot, run, deliver } = await setUp();
    await deliver('Hello');
    const { tokenUrl, requests } = await tokenServer(({ refresh_token: token }) =>
      token === 'good-refresh'
        ? { access_token: PASSWORD }
        : { error: 'invalid_grant', error_description: `${token} has expired` },
    );
    const attempt = (env, ...args) =>
      run(['import', ...(args[0]?.includes('://') ? [] : [dovecot.url('ann')]), ...args], env);
    const oauth = (more) =>
      Object.fromEntries(
        Object.entries({ PASSWORD: '', ...more }).map(([name, value]) => [`MAILCASK_IMAP_${name}`, value]),
      );
    for (const [env, ...args] of [
      [oauth({}), '--imap-password-file', fileWith(`\ufeff${PASSWORD}\r\n`)],
      [oauth({ OAUTH_ACCESS_TOKEN_FILE: fileWith(PASSWORD) })],
      [
        oauth({
          OAUTH_ACCESS_TOKEN: 'hush-stale',
          OAUTH_REFRESH_TOKEN: 'good-refresh',
          OAUTH_TOKEN_URL: tokenUrl,
        }),
      ],
      [{ MAILCASK_IMAP_CA: '' }, '--imap-verify-tls', 'false'],
      [{}, `IMAP://ann@localhost:${dovecot.plainPort}`],
    ])
      expect(await attempt(env, ...args), JSON.stringify([env, args])).toMatchObject({
        status: 0,
        stderr: '',
      });
    expect(requests).toHaveLength(1);

    for (const [problem, env, ...args] of [
      ['the user name or password was refused', { MAILCASK_IMAP_PASSWORD: 'hush-wrong' }, '--follow'],
      ['may have expired', oauth({ OAUTH_ACCESS_TOKEN: 'hush-stale' })],
      [
        'invalid_grant: [secret] has expired',
        oauth({ OAUTH_REFRESH_TOKEN: 'hush-refresh', OAUTH_TOKEN_URL: tokenUrl }),
      ],
      ['its certificate is not trusted', { MAILCASK_IMAP_CA: '' }],
      ['has no folder "Nope"; it has INBOX', {}, dovecot.url('ann', 'Nope')],
    ]) {
      const { status, stderr } = await attempt(env, ...args);
      expect([status, stderr]).toEqual([1, expect.stringContaining(problem)]);
      expect(stderr).not.toContain('hush');
    }
  },
);

test.for([
  [['imaps://ann:hush@127.0.0.1:1/'], 'A password in a URL'],
  [['imaps://127.0.0.1:1/'], 'needs a user and a host'],
  [['imaps://ann@127.0.0.1:1/'], 'needs a login'],
  [['imaps://ann@127.0.0.1:1/', '--imap-password-file', 'hush'], 'its file cannot be read'],
  [['package.json', '--delete'], 'need one'],
])('import %j is refused before it connects', async ([args, problem]) => {
  const { status, stderr } = await mailcask(['import', ...args, '--data', scratch()]);
  expect([status, stderr]).toEqual([2, expect.stringContaining(problem)]);
  expect(stderr).not.toContain('hush');
});

dovecotTest('a standby imports mail, and leaves it at the source', async () => {
  const dovecot = await startDovecot();
  const { location: data } = await (await caskWith({ profile: 'journal' })).custody.backup(scratch());
  await dovecot.as('ann', (client) => client.append('INBOX', mail('Only here')));
  const drain = () =>
    mailcask(['import', dovecot.url('ann'), '--delete', '--data', data], { env: dovecot.env });
  expect(await drain()).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('1 imported'),
    stderr: expect.stringMatching(/stays at the source.*it is a backup/),
  });
  expect(await dovecot.contents('ann')).toHaveLength(1);
  await mailcask(['promote', '--data', data]);
  expect(await drain()).toMatchObject({ status: 0 });
  expect(await dovecot.contents('ann')).toEqual([]);
});
