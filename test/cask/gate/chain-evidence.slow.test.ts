// A folder whose chain is not whole may not know every hold, and so removes nothing.
import { cpSync, mkdirSync, readFileSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { openFolder, putAged, subjectsIn, threeBags, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { scratch } from '../../support/sink.js';

const retention = { maxAge: '1d' };
const rebuild = (data) => mailcask(['rebuild', '--data', data]);

/** Bag 4 places a hold on a1. Then mail.db is lost. */
async function withoutStore({ profile = 'journal', isLast = false } = {}) {
  const { data, cask } = await threeBags({ profile });
  await cask.holds.place('case', 'subject:a1');
  const holdBag = join(data, 'archive', cask.listArchives()[0].id);
  if (!isLast) await cask.archives.archiveEmails();
  await cask.close();
  rmSync(join(data, 'mail.db'));
  return { data, holdBag };
}

async function expectShut(data, cause) {
  const cask = await openFolder({ data, retention });
  await expect(cask.custody.promote()).rejects.toThrow(cause);
  await expect(cask.custody.expire()).rejects.toThrow(cause);
  await cask.close();
}

async function expectHoldKept(data) {
  await rebuild(data);
  const cask = await openFolder({ data, retention });
  await cask.custody.promote();
  expect(await cask.custody.expire()).toMatchObject({ count: 5, held: 1 });
  expect((await verify(data)).problems).toEqual([]);
}

test.for([
  { profile: 'journal', isLast: false },
  { profile: 'journal', isLast: true },
  { profile: 'catch-all', isLast: false },
  { profile: 'catch-all', isLast: true },
])('a rebuild without the bag that placed a hold waits for it: %j', async (options) => {
  const { data, holdBag } = await withoutStore(options);
  const away = join(scratch(), 'bag');
  renameSync(holdBag, away);
  expect((await rebuild(data)).stderr).toContain(`lacks bag ${basename(holdBag)}`);
  const cask = await openFolder({ data });
  putAged(cask, 'meanwhile');
  await cask.archives.archiveEmails();
  await cask.close();
  await expectShut(data, 'lacks bag 00000004');
  renameSync(away, holdBag);
  await expectShut(data, 'mailcask rebuild');
  await expectHoldKept(data);
});

test.for(['journal', 'catch-all'])(
  'a %s waits for a damaged audit log to be mended and read',
  async (profile) => {
    const { data, holdBag } = await withoutStore({ profile });
    const log = join(holdBag, 'audit.jsonl');
    const whole = readFileSync(log);
    writeFileSync(log, '');
    await rebuild(data);
    await expectShut(data, 'audit.jsonl does not match');
    writeFileSync(log, whole);
    await expectShut(data, 'has not read all of the holds');
    await expectHoldKept(data);
  },
);

test('a primary stops removing while a bag is away or damaged, and goes on by itself', async () => {
  const { data, cask, bags } = await threeBags({ retention });
  expect(await cask.custody.inspect()).toEqual([]);
  const away = join(scratch(), 'bag');
  renameSync(bags[1], away);
  await expect(cask.custody.expire()).rejects.toThrow('is missing');
  cpSync(away, bags[1], { recursive: true });
  writeFileSync(join(bags[1], 'audit.jsonl'), '\n', { flag: 'a' });
  await expect(cask.custody.expire()).rejects.toThrow('cannot be relied on');
  cpSync(away, bags[1], { recursive: true });
  writeFileSync(join(data, 'archive/_expected.json'), '[');
  await expect(cask.custody.expire()).rejects.toThrow('remove that file');
  rmSync(join(data, 'archive/_expected.json'));
  expect(await cask.custody.expire()).toMatchObject({ count: 6 });
});

test('giving the last bag up does not excuse the bag that gets its number', async () => {
  const { data, holdBag } = await withoutStore({ isLast: true });
  rmSync(holdBag, { recursive: true });
  await rebuild(data);
  const cask = await openFolder({ data }, { now: () => Date.now() + 60_000 });
  await cask.holds.place('case', 'subject:a1');
  const secondHoldBag = join(data, 'archive', cask.listArchives()[0].id);
  await cask.custody.promote({ lost: [4], reason: 'Disk failed' });
  await cask.close();
  for (const path of [secondHoldBag, join(data, 'mail.db'), join(data, 'archive/_expected.json')])
    rmSync(path, { recursive: true });
  await rebuild(data);
  await expectShut(data, 'lacks bag 4');
});

test.for(['bag-info.txt', 'tagmanifest-sha256.txt'])(
  'a last bag that was copied without its %s stops no roll, and is missed if it is moved out',
  async (name) => {
    const { data, holdBag } = await withoutStore({ isLast: true });
    const whole = join(scratch(), 'bag');
    cpSync(holdBag, whole, { recursive: true });
    for (const path of [join(holdBag, name), join(data, 'archive/_expected.json')]) rmSync(path);
    await rebuild(data);
    const cask = await openFolder({ data }, { now: () => Date.now() + 60_000 });
    putAged(cask, 'meanwhile');
    expect(await cask.archives.archiveEmails()).toMatchObject({ count: 1 });
    await cask.close();
    rmSync(holdBag, { recursive: true });
    await expectShut(data, `lacks bag ${basename(holdBag)}`);
    renameSync(whole, holdBag);
    await expectHoldKept(data);
  },
);

test('a hold that mail.db knows outlives giving up the bag that placed it', async () => {
  const { data, cask } = await threeBags();
  await cask.holds.place('case', 'subject:a1');
  rmSync(join(data, 'archive', cask.listArchives()[0].id), { recursive: true });
  await cask.custody.promote({ lost: [4], reason: 'Disk failed' });
  await cask.archives.archiveEmails();
  await cask.close();
  rmSync(join(data, 'mail.db'));
  await expectHoldKept(data);
});

test('a hold outlives a bag that is given up, turns up, and is lost again', async () => {
  const { data, holdBag } = await withoutStore();
  const away = join(scratch(), 'bag');
  renameSync(holdBag, away);
  await rebuild(data);
  await mailcask(['promote', '--data', data, '--lost', '4', '--reason', 'Mislaid']);
  renameSync(away, holdBag);
  await rebuild(data);
  await mailcask(['promote', '--data', data]);
  for (const path of [holdBag, join(data, 'mail.db')]) rmSync(path, { recursive: true });
  await expectHoldKept(data);
});

test('a roll leaves a damaged bag alone that has the name which it would have chosen', async () => {
  const time = Date.now();
  const cask = await openFolder({ data: scratch(), profile: 'journal' }, { now: () => time });
  putAged(cask, 'first');
  const other = (await cask.archives.archiveEmails()).location.replace('00000001-', '00000002-');
  mkdirSync(other);
  writeFileSync(join(other, 'audit.jsonl'), '');
  putAged(cask, 'second');
  expect(await cask.archives.archiveEmails()).toMatchObject({ count: 1 });
  await cask.archives.archiveEmails();
  expect(readdirSync(other)).toEqual(['audit.jsonl']);
});

test('a pin outlives giving up the bag that has it, and is repeated only once', async () => {
  const { data, cask, ids } = await threeBags();
  await cask.holds.place('case', 'tag:keep');
  await cask.update(ids.a1, { tags: ['keep'] });
  rmSync((await cask.archives.archiveEmails()).location, { recursive: true });
  await cask.custody.promote({ lost: [5], reason: 'Disk failed' });
  await cask.close();
  await rebuild(data);
  const rebuilt = await openFolder({ data });
  expect(rebuilt.custody.audit().entries.filter(({ repeated }) => repeated)).toHaveLength(1);
  await rebuilt.close();
  rmSync(join(data, 'mail.db'));
  await expectHoldKept(data);
});

test.for(['in place', 'moved out'])(
  "a catch-all deletes nothing while its hold's bag lacks its log and its description, with the rest %s",
  async (rest) => {
    const { data, holdBag } = await withoutStore({ profile: 'catch-all', isLast: true });
    for (const name of ['bag-info.txt', 'audit.jsonl']) rmSync(join(holdBag, name));
    rmSync(join(data, 'archive/_expected.json'));
    await rebuild(data);
    if (rest === 'moved out') rmSync(holdBag, { recursive: true });
    await expect((await openFolder({ data })).deleteMatching('')).rejects.toMatchObject({ code: 'HELD' });
  },
);

test('an audit log that cannot be read is named as an obstacle', async () => {
  const { cask } = await threeBags({ retention });
  await cask.holds.place('case', 'subject:a1');
  const log = join(cask.folder, 'archive', cask.listArchives()[0].id, 'audit.jsonl');
  rmSync(log);
  mkdirSync(log);
  expect(await cask.custody.inspect()).toMatchObject([{ code: 'DAMAGED_LOG' }]);
});

test('a bag that is lost for good is given up by name and with a reason, which outlives a rebuild', async () => {
  const { data, holdBag } = await withoutStore();
  rmSync(holdBag, { recursive: true });
  await rebuild(data);
  const promote = (...args) => mailcask(['promote', '--data', data, ...args]);
  for (const [args, status, problem] of [
    [[], 1, `--lost ${basename(holdBag)} --reason`],
    [['--lost', '4'], 2, 'needs a reason'],
    [['--lost', '3', '--reason', 'Typo'], 2, 'Bag 3 is not among the missing'],
    [['--lost', 'all', '--reason', 'Lazy'], 2, 'not the number of a bag'],
  ])
    expect(await promote(...args)).toMatchObject({ status, stderr: expect.stringContaining(problem) });
  expect(await promote('--lost', '4', '--reason', 'Disk failed')).toMatchObject({ status: 0 });

  rmSync(join(data, 'mail.db'));
  await rebuild(data);
  expect(await promote()).toMatchObject({ status: 0 });
  const cask = await openFolder({ data, retention });
  expect(cask.custody.audit().entries).toContainEqual(
    expect.objectContaining({
      action: 'lost-bag',
      name: basename(holdBag),
      reason: 'Disk failed',
      via: 'cli',
    }),
  );
  await cask.custody.expire();
  expect(await subjectsIn(cask)).toEqual(['unrolled']);
  expect(await verify(data)).toMatchObject({ ok: true, warnings: [expect.stringContaining('was given up')] });
  expect(await verify(data, { bagsOnly: true })).toMatchObject({ problems: [{ code: 'MISSING' }] });
});
