// What a given-up bag alone told of is logged again, so that a rebuild from the other bags still knows it.
import { cpSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { rebuildStore } from '../../../src/cask/proof/rebuild/rebuild.js';
import { openFolder, putAged, subjectsIn, verify } from '../../support/journal.js';
import { scratch } from '../../support/sink.js';

const open = (data, opening, profile = 'journal') =>
  openFolder({ data, profile, node: 'a', retention: { maxAge: '1d' } }, opening);
const lastBag = (cask) => join(cask.folder, 'archive', cask.listArchives()[0].id);
const lastNumber = (cask) => parseInt(lastBag(cask).split('/').at(-1), 10);
const giveUp = (cask, ...lost) => cask.custody.promote({ lost, reason: 'Disk failed' });

async function rollOne(cask, subject, days = 0) {
  const id = putAged(cask, subject, days);
  await cask.archives.archiveEmails();
  return id;
}

async function rebuilt(cask, { withStore = true } = {}) {
  await cask.close();
  if (!withStore) rmSync(join(cask.folder, 'mail.db'));
  await rebuildStore({
    folder: cask.folder,
    publicKeys: [],
    actor: { actor: 'op', via: 'cli' },
    now: Date.now(),
  });
  return open(cask.folder, undefined, cask.config.profile);
}

function mislay(path) {
  const away = join(scratch(), 'bag');
  renameSync(path, away);
  return () => renameSync(away, path);
}

async function expectKeptByBagsAlone(cask, subject) {
  const again = await rebuilt(cask, { withStore: false });
  await again.custody.promote();
  await again.custody.expire();
  expect(await subjectsIn(again)).toContain(subject);
}

/** Bag 2 places a hold, and bag 3 has the pin that alone keeps the message "pinned". */
async function holdAndPinInTwoBags({ lift = false, profile = 'journal' } = {}) {
  const cask = await open(scratch(), undefined, profile);
  const id = await rollOne(cask, 'pinned', 300);
  await cask.holds.place('case', 'tag:legal');
  const holdBag = lastBag(cask);
  await cask.update(id, { tags: ['legal'] });
  await cask.update(id, { tags: [] });
  await (lift ? cask.holds.lift('case') : rollOne(cask, 'young'));
  const pinBag = lastBag(cask);
  await rollOne(cask, 'younger');
  return { cask, holdBag, pinBag };
}

/** Rebuilds without bags 2 and 3 and gives them up. Returns the functions that put each back. */
async function withBothGivenUp(options) {
  const { cask, holdBag, pinBag } = await holdAndPinInTwoBags(options);
  const putBack = [mislay(holdBag), mislay(pinBag)];
  const without = await rebuilt(cask, { withStore: false });
  await giveUp(without, '2-3');
  return { cask: without, putBack, pinBag };
}

async function mergeThatKeepsLiftedHold(query) {
  const live = await open(scratch());
  const id = await rollOne(live, 'held', 300);
  await live.holds.place('case', query);
  const { location } = await live.custody.backup(scratch());
  await live.holds.lift('case');
  const copy = await open(location, { now: () => Date.now() + 60_000 });
  await rollOne(copy, 'other');
  cpSync(join(location, 'archive'), join(live.folder, 'archive'), { recursive: true });

  const merged = await rebuilt(live);
  await merged.custody.promote();
  return { merged, id };
}

async function pinAndRoll(cask, id) {
  await cask.update(id, { tags: ['legal'] });
  await cask.update(id, { tags: [] });
  await rollOne(cask, 'young');
}

test('a hold that a merge kept despite its lift outlives the bag of the merge', async () => {
  const { merged } = await mergeThatKeepsLiftedHold('subject:held');
  const [bag, number] = [lastBag(merged), lastNumber(merged)];
  await rollOne(merged, 'later');
  for (const path of [bag, join(merged.folder, 'archive/_set-aside')]) rmSync(path, { recursive: true });
  await giveUp(merged, number);
  await expectKeptByBagsAlone(merged, 'held');
});

test('pins that turn up after their hold was repeated are repeated too', async () => {
  const lost = await withBothGivenUp();
  let { cask } = lost;
  for (const putBack of lost.putBack) {
    putBack();
    cask = await rebuilt(cask);
    await cask.custody.promote();
  }
  rmSync(lost.pinBag, { recursive: true });
  await expectKeptByBagsAlone(cask, 'pinned');
});

test('a repeat that is not yet sealed yields to the lift when that turns up', async () => {
  const lost = await withBothGivenUp({ lift: true });
  let { cask } = lost;
  for (const putBack of lost.putBack) {
    putBack();
    cask = await rebuilt(cask);
  }
  expect(await cask.holds.list()).toEqual([]);
});

test.for(['kept', 'lifted'])(
  'the pins of a lost hold wait for a hold of its name, which is %s',
  async (fate) => {
    const { cask: first, holdBag } = await holdAndPinInTwoBags();
    rmSync(holdBag, { recursive: true });
    const cask = await rebuilt(first, { withStore: false });
    await expect(giveUp(cask, 2)).rejects.toThrow('pins 1 message to the hold "case", whose placing is lost');

    await cask.holds.place('Case', 'tag:legal');
    if (fate === 'lifted') await cask.holds.lift('Case');
    await giveUp(cask, 2);
    await cask.custody.expire();
    expect(await subjectsIn(cask, 'pinned')).toEqual(fate === 'kept' ? ['pinned'] : []);
    if (fate === 'kept') await expectKeptByBagsAlone(cask, 'pinned');
  },
);

test('the pins of a lost hold go to the hold that has its very name in the end', async () => {
  const { cask: first, holdBag } = await holdAndPinInTwoBags();
  rmSync(holdBag, { recursive: true });
  const cask = await rebuilt(first, { withStore: false });
  await cask.holds.place('case (2024)', 'subject:pinned');
  await expect(giveUp(cask, 2)).rejects.toThrow('to the hold "case"');

  await cask.holds.place('case', 'tag:leagl');
  await cask.holds.lift('case');
  await cask.holds.place('case', 'tag:legal');
  await giveUp(cask, 2);
  await cask.holds.lift('case (2024)');
  await cask.custody.expire();
  expect(await subjectsIn(cask)).toContain('pinned');
});

test('pins that turn up without their hold, after both were given up, wait for a hold', async () => {
  const lost = await withBothGivenUp();
  lost.putBack[1]();
  const cask = await rebuilt(lost.cask);
  await expect(cask.custody.promote()).rejects.toThrow('to the hold "case"');
  await cask.holds.place('case', 'tag:legal');
  await cask.custody.promote();
  await cask.custody.expire();
  expect(await subjectsIn(cask)).toContain('pinned');
  await expectKeptByBagsAlone(cask, 'pinned');
});

test('a pin that turns up before the repeat of its hold goes to that hold', async () => {
  const { cask: first, holdBag, pinBag } = await holdAndPinInTwoBags();
  const putBack = mislay(pinBag);
  const without = await rebuilt(first, { withStore: false });
  mislay(holdBag);
  await giveUp(without, 2, 3);
  putBack();
  await expectKeptByBagsAlone(without, 'pinned');
});

test('pins that turn up without their hold shut the gate of a catch-all too', async () => {
  const profile = 'catch-all';
  const lost = await withBothGivenUp({ profile });
  lost.putBack[1]();
  const cask = await rebuilt(lost.cask);
  expect(cask.status().removalBlocked).toContainEqual(expect.objectContaining({ code: 'STRAY_PINS' }));
  await expect(cask.custody.expire()).rejects.toThrow('to the hold "case"');

  await cask.holds.place('case', 'subject:nothing');
  await cask.custody.promote();
  await cask.holds.lift('case');
  await cask.custody.expire();
  expect(await subjectsIn(cask, 'pinned')).toEqual([]);
});

test('lifting an older hold of the same name once more does not free the pins of the lost one', async () => {
  const first = await open(scratch());
  const id = await rollOne(first, 'pinned', 300);
  await first.holds.place('case', 'subject:other');
  await first.holds.lift('case');
  const liftBag = lastBag(first);
  await first.holds.place('case', 'tag:legal');
  const holdBag = lastBag(first);
  await pinAndRoll(first, id);
  for (const bag of [liftBag, holdBag]) mislay(bag);
  const cask = await rebuilt(first, { withStore: false });
  await giveUp(cask, '3-4');

  await cask.holds.lift('case');
  await expect(cask.custody.expire()).rejects.toThrow('Place a hold of that name');
  await cask.holds.place('case', 'tag:legal');
  await expect(cask.custody.expire()).rejects.toThrow('Run "mailcask promote"');
  await cask.custody.promote();
  await cask.custody.expire();
  await expectKeptByBagsAlone(cask, 'pinned');
});

test('pins after the lift of their hold are stray if the merge that kept the hold is lost', async () => {
  const { merged, id } = await mergeThatKeepsLiftedHold('tag:legal');
  const [bag, number] = [lastBag(merged), lastNumber(merged)];
  await pinAndRoll(merged, id);
  for (const path of [bag, join(merged.folder, 'archive/_set-aside')]) rmSync(path, { recursive: true });
  const cask = await rebuilt(merged, { withStore: false });
  await cask.holds.place('case', 'tag:legal');
  await giveUp(cask, number);
  await expectKeptByBagsAlone(cask, 'held');
});

test('the name of a hold that took stray pins over can be used again after its lift', async () => {
  const { cask: first, holdBag } = await holdAndPinInTwoBags();
  mislay(holdBag);
  const cask = await rebuilt(first, { withStore: false });
  await cask.holds.place('case', 'tag:legal');
  await giveUp(cask, 2);
  await cask.holds.lift('case');
  await cask.holds.place('case', 'subject:unrelated');
  await cask.custody.expire();
  expect(await subjectsIn(cask, 'pinned')).toEqual([]);
});

test('a lift on a branch that was set aside does not end stray pins', async () => {
  const { cask: live, holdBag } = await holdAndPinInTwoBags();
  const { location } = await live.custody.backup(scratch());
  for (const subject of ['one', 'two']) await rollOne(live, subject);
  const copy = await open(location, { now: () => Date.now() + 60_000 });
  await copy.holds.lift('case');
  cpSync(join(location, 'archive'), join(live.folder, 'archive'), { recursive: true });
  const merged = await rebuilt(live);
  await merged.custody.promote();
  await rollOne(merged, 'three');

  for (const path of [holdBag, join(live.folder, 'archive/_set-aside')]) rmSync(path, { recursive: true });
  const cask = await rebuilt(merged, { withStore: false });
  await cask.holds.place('case', 'tag:legal');
  await giveUp(cask, 2);
  await cask.custody.expire();
  expect(await subjectsIn(cask)).toContain('pinned');
});

test('verify passes after the bag with a notice of expiry is given up', async () => {
  const cask = await open(scratch());
  await rollOne(cask, 'old', 300);
  await cask.custody.expire();
  const [bag, number] = [lastBag(cask), lastNumber(cask)];
  await rollOne(cask, 'young');
  rmSync(bag, { recursive: true });
  await giveUp(cask, number);
  expect((await verify(cask.folder)).problems).toEqual([]);
});
