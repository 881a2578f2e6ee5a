// A folder that has not read every bag may use the name of a hold that it does not know. No hold is lost by that.
import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { logPlacing } from '../../../src/cask/gate/repeat-entries.js';
import { HoldHistory } from '../../../src/cask/store/hold-history.js';
import { openFolder, putAged, subjectsIn, threeBags, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { folderOf, scratch } from '../../support/sink.js';

const retention = { maxAge: '1d' };

/** Returns a rebuilt folder that lacks the bag which holds a1 under the name "case". */
async function withoutHoldBag() {
  const { data, cask } = await threeBags();
  await cask.holds.place('case', 'subject:a1');
  const bag = join(data, 'archive', cask.listArchives()[0].id);
  await cask.archives.archiveEmails();
  await cask.close();
  const away = join(scratch(), 'bag');
  renameSync(bag, away);
  rmSync(join(data, 'mail.db'));
  await mailcask(['rebuild', '--data', data]);
  return { cask: await openFolder({ data }), putBack: () => renameSync(away, bag) };
}

async function subjectsAfterRebuildAndExpiry(cask) {
  await cask.close();
  await mailcask(['rebuild', '--data', cask.folder]);
  const rebuilt = await openFolder({ data: cask.folder, retention });
  await rebuilt.custody.promote();
  await rebuilt.custody.expire();
  return subjectsIn(rebuilt, '-subject:unrolled');
}

test('a second hold with the same name does not replace the first', async () => {
  const { cask, putBack } = await withoutHoldBag();
  await cask.holds.place('case', 'subject:b1');
  putBack();
  expect(await subjectsAfterRebuildAndExpiry(cask)).toEqual(['a1', 'b1']);
});

test('lifting the second hold does not lift the first', async () => {
  const { cask, putBack } = await withoutHoldBag();
  await cask.holds.place('case', 'subject:b1');
  await cask.holds.lift('case');
  putBack();
  expect(await subjectsAfterRebuildAndExpiry(cask)).toEqual(['a1']);
});

test('a lift from before format 4, which has only a name, lifts the latest hold of that name', () => {
  const history = new HoldHistory();
  const entry = (action, day, more) => ({
    action,
    at: `2026-01-0${day}T00:00:00.000Z`,
    hold: 'case',
    ...more,
  });
  history.follow(entry('hold', 1, { query: 'first' }));
  history.follow(entry('hold', 2, { query: 'second' }));
  history.follow(entry('hold', 3, { hold: 'case (3)', query: 'another' }));
  history.follow(entry('lift', 4));
  expect(history.inForce().map(({ hold }) => hold.query)).toEqual(['first', 'another']);
});

test('a repeat of a hold does not undo its lift', async () => {
  const { cask } = await threeBags();
  const hold = await cask.holds.place('case', 'subject:a1');
  await cask.holds.lift('case');
  logPlacing(folderOf(cask).store, hold, { repeated: true });
  expect(await cask.holds.list()).toEqual([]);
  expect((await verify(cask.folder)).problems).toEqual([]);
});

test('a hold that was placed again keeps its pins when the first placing turns up', async () => {
  const { cask, putBack } = await withoutHoldBag();
  await cask.holds.place('CASE', 'subject:a1');
  const id = putAged(cask, 'a1 again', 300);
  await cask.indexed();
  await cask.archives.archiveEmails();
  putBack();
  await cask.close();
  await mailcask(['rebuild', '--data', cask.folder]);
  const { holds } = folderOf(await openFolder({ data: cask.folder })).store;
  expect(holds.list().map(({ name }) => [name, holds.isPinned(id, name)])).toContainEqual(['CASE (2)', true]);
});

test('a bag that was given up shuts the gate again when it turns up with a hold', async () => {
  const { cask, putBack } = await withoutHoldBag();
  await cask.custody.promote({ lost: [4], reason: 'Mislaid' });
  await cask.close();
  putBack();
  const again = await openFolder({ data: cask.folder, retention });
  await expect(again.custody.expire()).rejects.toThrow('mailcask rebuild');
  expect(await subjectsAfterRebuildAndExpiry(again)).toEqual(['a1']);
});

test('a folder from before the list of expected bags writes that list at its next roll', async () => {
  const { data, cask } = await threeBags();
  await cask.holds.place('case', 'subject:a1');
  const holdBag = join(data, 'archive', cask.listArchives()[0].id);
  const list = join(data, 'archive/_expected.json');
  rmSync(list);
  await cask.close();
  await (await openFolder({ data })).close();
  await mailcask(['roll', '--data', data]);
  expect(existsSync(list)).toBe(true);

  rmSync(holdBag, { recursive: true });
  rmSync(join(data, 'mail.db'));
  await mailcask(['rebuild', '--data', data]);
  expect((await mailcask(['promote', '--data', data])).stderr).toContain('lacks bag 00000004');
});
