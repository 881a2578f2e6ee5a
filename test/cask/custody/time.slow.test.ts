// A wrong clock, a mistyped age and an import of old mail cost no mail.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { silentLog } from '../../../src/base/log.js';
import { expireOnSchedule } from '../../../src/cask/custody/expiry-runs.js';
import { GracePeriod } from '../../../src/cask/custody/grace-period.js';
import { viewOfCask } from '../../../src/cask/folder-view.js';
import { fileWith } from '../../support/files.js';
import { DAY, openFolder, putAged, subjectsIn } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { ENVELOPE, folderOf, mail, put, scratch, sinkWith } from '../../support/sink.js';

const YEAR = 365 * DAY;
const today = () => new Date().toISOString().slice(0, 10);
const JOURNAL = { profile: 'journal', retention: { maxAge: '7y' } };

/** A journal whose clock and whose grace period of 5,000 steps the test moves. */
async function scheduledJournal() {
  const time = { shift: 0, steps: 0 };
  const cask = await openFolder({ data: scratch(), ...JOURNAL }, { now: () => Date.now() + time.shift });
  const start = () => new GracePeriod(folderOf(cask).store.announcements, 5000, () => time.steps);
  return { cask, time, start };
}

test('a clock that jumps ahead has mail announced, and putting it right withdraws that', async () => {
  let shift = 0;
  const warnings = [];
  const log = { ...silentLog, warn: (_fields, message) => warnings.push(message) };
  const sink = await sinkWith(JOURNAL, { now: () => Date.now() + shift, log });
  await sink.send();
  shift = 10 * YEAR;
  await expect.poll(() => sink.cask.status().expiring).toMatchObject({ messages: 1 });
  await expect
    .poll(() => warnings)
    .toEqual([expect.stringContaining('1 message became due, and will be removed in 7d')]);
  expect(await (await sink.request('/metrics')).text()).toContain('\nmailcask_expiring_messages 1\n');
  expect((await mailcask(['status', '--data', sink.data])).stdout).toMatch(
    /Due to expire: +1 message, starting/,
  );
  shift = 0;
  await expect.poll(() => sink.cask.status()).toMatchObject({ expiring: null, messages: 1 });
});

test('only running time ends the grace period, and it adds up over restarts', async () => {
  const { cask, time, start } = await scheduledJournal();
  putAged(cask, 'old', 3000);
  const first = start();
  expect(await expireOnSchedule(viewOfCask(cask), first)).toMatchObject({ announced: 1, count: 0 });
  time.shift = YEAR;
  time.steps += 4000;
  expect(await expireOnSchedule(viewOfCask(cask), first)).toMatchObject({ announced: 0, count: 0 });
  first.save();

  time.steps += 9000;
  const second = start();
  putAged(cask, 'imported later', 3000);
  expect(await expireOnSchedule(viewOfCask(cask), second)).toMatchObject({ announced: 1, count: 0 });
  time.steps += 1000;
  await expireOnSchedule(viewOfCask(cask), second);
  expect(await subjectsIn(cask)).toEqual(['imported later']);
});

test('mail waits anew after a second jump of the clock, and after its hold is lifted', async () => {
  const { cask, time, start } = await scheduledJournal();
  putAged(cask, 'young');
  putAged(cask, 'held', 3000);
  const grace = start();
  const pass = async (shift, steps) => {
    Object.assign(time, { shift, steps: time.steps + steps });
    return expireOnSchedule(viewOfCask(cask), grace);
  };
  expect(await pass(10 * YEAR, 0)).toMatchObject({ announced: 2 });
  await cask.holds.place('case', 'subject:held');
  expect(await pass(0, 1000)).toMatchObject({ withdrawn: 1, held: 1 });
  await cask.holds.lift('case');
  expect(await pass(10 * YEAR, 9000)).toMatchObject({ announced: 2, count: 0 });
});

test.for([{ maxAge: '7y' }, {}])('a start with 7d for 7y is undone by one with %j', async (retention) => {
  const mistyped = await sinkWith({ profile: 'journal', retention: { maxAge: '7d' } });
  putAged(mistyped.cask, 'last year', 365);
  await expect.poll(() => mistyped.cask.status().expiring).toMatchObject({ messages: 1 });
  await mistyped.close();
  const sink = await sinkWith({ data: mistyped.data, retention });
  await expect.poll(() => sink.cask.status()).toMatchObject({ expiring: null, messages: 1 });
});

test("an import of old mail warns of the server's retention, and the mail waits", async () => {
  const sink = await sinkWith(JOURNAL);
  const mbox = fileWith(`From a@example.com Mon Mar  2 09:00:00 2009\n${mail('Founding')}\n`);
  const run = await mailcask(['import', mbox, '--data', sink.data, '--json']);
  expect(run.json()).toMatchObject({ imported: 1, overdue: 1 });
  expect(run.stderr).toContain('retention.maxAge is 7y, so a server will expire 1 imported message');
  await expect.poll(() => sink.cask.status()).toMatchObject({ expiring: { messages: 1 }, messages: 1 });
  expect((await mailcask(['expire', '--retention-max-age', '7y', '--data', sink.data])).status).toBe(0);
  expect(sink.cask.status()).toMatchObject({ expiring: null, messages: 0 });
});

test('mail that arrived while the clock was behind is as young as the mail before it, also after a rebuild', async () => {
  let shift = -YEAR;
  const open = (data) => openFolder({ data, ...JOURNAL }, { now: () => Date.now() + shift });
  const cask = await open(scratch());
  const receive = (subject) => put(cask, mail(subject), { remoteAddress: '192.0.2.1' });
  await receive('before');
  shift = -20 * YEAR;
  await Promise.all(Array.from({ length: 250 }, () => receive('behind')));
  shift = 0;
  putAged(cask, 'imported', 3000);
  putAged(cask, 'from the future', -9000);
  expect(await cask.custody.expire()).toMatchObject({ count: 1 });
  await rebuildFromBags(cask);
  const rebuilt = await open(cask.folder);
  expect(await rebuilt.custody.expire()).toMatchObject({ count: 0 });
  shift = 6 * YEAR + DAY;
  expect(await rebuilt.custody.expire()).toMatchObject({ count: 251 });
});

async function rebuildFromBags(cask) {
  await cask.archives.archiveEmails();
  await cask.close();
  rmSync(join(cask.folder, 'mail.db'));
  for (const command of ['rebuild', 'promote']) await mailcask([command, '--data', cask.folder]);
}

test('posted mail that arrived while the clock was behind keeps its age through a rebuild', async () => {
  let shift = 0;
  const open = (data) => openFolder({ data, ...JOURNAL }, { now: () => Date.now() + shift });
  const cask = await open(scratch());
  const post = (subject) =>
    cask.submit({ raw: Buffer.from(mail(subject)), envelope: ENVELOPE, folderOf, mailbox: 'INBOX' });
  await post('before');
  shift = -20 * YEAR;
  await post('behind');
  shift = 0;
  await rebuildFromBags(cask);
  expect(await (await open(cask.folder)).custody.expire()).toMatchObject({ count: 0 });
});

test('trust-clock lets mail age again after the clock was ahead, also through a rebuild', async () => {
  let shift = 50 * YEAR;
  const open = (data) => openFolder({ data, ...JOURNAL }, { now: () => Date.now() + shift });
  const cask = await open(scratch());
  await put(cask, mail('ahead'));
  shift = 0;
  await put(cask, mail('after'));
  await cask.archives.archiveEmails();
  const run = (...args) => mailcask([...args, '--data', cask.folder]);
  expect((await run('status')).stdout).toMatch(/Clock: .*mailcask trust-clock/);
  shift = 8 * YEAR;
  expect(await cask.custody.expire({ dryRun: true })).toMatchObject({ count: 0 });

  shift = -8 * YEAR;
  await expect(cask.custody.trustClock(today())).rejects.toThrow('put the clock right');
  await expect(cask.custody.trustClock('today')).rejects.toThrow('YYYY-MM-DD');

  shift = 0;
  expect((await run('trust-clock', today(), '--json')).json()).toEqual({ changed: true });
  expect((await run('trust-clock', today(), '--json')).json()).toEqual({ changed: false });
  await rebuildFromBags(cask);
  const rebuilt = await open(cask.folder);
  expect(rebuilt.status().clockBehind).toBeNull();
  shift = 8 * YEAR;
  await rebuilt.custody.expire();
  expect(await subjectsIn(rebuilt)).toEqual(['ahead']);
});

test('a backup from before trust-clock learns from the later bags when mail last arrived', async () => {
  let shift = 50 * YEAR;
  const open = (data) => openFolder({ data, ...JOURNAL }, { now: () => Date.now() + shift });
  const live = await open(scratch());
  await put(live, mail('ahead'));
  const { location: data } = await live.custody.backup(scratch());
  shift = 0;
  await live.custody.trustClock(today());
  shift = 6 * YEAR;
  await put(live, mail('later'));
  await live.archives.archiveEmails();
  cpSync(join(live.folder, 'archive'), join(data, 'archive'), { recursive: true });
  for (const command of ['rebuild', 'promote']) await mailcask([command, '--data', data]);

  const restored = await open(data);
  shift = -YEAR;
  await put(restored, mail('behind'));
  shift = 8 * YEAR;
  expect(await restored.custody.expire()).toMatchObject({ count: 0 });
});

test('mail that a new mail.db takes under a clock that is behind is as young as the mail in the bags', async () => {
  let shift = 0;
  const open = (data) => openFolder({ data, ...JOURNAL }, { now: () => Date.now() + shift });
  const first = await open(scratch());
  await put(first, mail('before'));
  await first.archives.archiveEmails();
  await first.close();
  rmSync(join(first.folder, 'mail.db'));
  shift = -8 * YEAR;
  const second = await open(first.folder);
  await put(second, mail('behind'));
  shift = 0;
  await rebuildFromBags(second);
  expect(await (await open(first.folder)).custody.expire()).toMatchObject({ count: 0 });
});

test('rolls and verifications go on when the clock is put back, also after a restart', async () => {
  let shift = YEAR;
  const start = (data) =>
    sinkWith(
      { data, profile: 'journal', archive: { every: '200ms' }, verify: { every: '200ms' } },
      { now: () => Date.now() + shift },
    );
  async function expectWork(sink) {
    const since = Date.now() + shift;
    await sink.send();
    await expect.poll(() => sink.cask.status().unrolled).toBe(0);
    const sinceVerified = () => Date.parse(sink.cask.status().lastVerify?.at) - since;
    await expect.poll(() => sinceVerified() >= 0 && sinceVerified() < DAY).toBe(true);
  }
  const first = await start(scratch());
  await expectWork(first);
  shift = 0;
  await expectWork(first);
  await first.close();
  shift = -YEAR;
  await expectWork(await start(first.data));
});
