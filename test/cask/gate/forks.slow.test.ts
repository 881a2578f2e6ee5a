// Two folders that have gone on from the same bag become one chain again, with the mail and the holds of both.
import { cpSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { expect, test } from 'vitest';
import { rollBag } from '../../support/bucket.js';
import { openFolder, putAged, subjectsIn, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { mail, scratch } from '../../support/sink.js';

const retention = { maxAge: '1d' };

/** The copy's clock is a minute ahead, so that its bags get other names. */
async function twoBranches(options = {}, prepare = () => {}) {
  const live = await openFolder({ data: scratch(), profile: 'journal', node: 'a', retention, ...options });
  await rollBag(live, ['shared acme', 'shared bolt', 'shared news'], 100);
  await prepare(live);
  const { location: data } = await live.custody.backup(scratch());
  const copy = await openFolder({ data, retention, ...options }, { now: () => Date.now() + 60_000 });
  return { live, copy };
}

async function merge(from, into) {
  await into.close();
  cpSync(join(from.folder, 'archive'), join(into.folder, 'archive'), { recursive: true });
  return rebuildAndPromote(into.folder);
}

async function rebuildAndPromote(data) {
  expect((await mailcask(['rebuild', '--data', data, '--json'])).json().problems).toEqual([]);
  const cask = await openFolder({ data, retention });
  await cask.custody.promote();
  return cask;
}

const holdsOf = async (cask) =>
  (await cask.holds.list()).map(({ name, query }) => `${name}: ${query}`).sort();

test.for([
  ['journal', 'copy'],
  ['journal', 'live'],
  ['catch-all', 'copy'],
])('a %s keeps the mail and the holds of both branches in the %s folder', async ([profile, stays]) => {
  const { live, copy } = await twoBranches({ profile });
  await live.holds.place('case', 'subject:acme');
  const [liveId] = await rollBag(live, ['live acme'], 100);
  await copy.holds.place('case', 'subject:bolt');
  const [copyId] = await rollBag(copy, ['copy bolt', 'copy news'], 100);
  const heads = [(await verify(live.folder)).head, (await verify(copy.folder)).head];

  const merged = await (stays === 'copy' ? merge(live, copy) : merge(copy, live));
  const holds = await holdsOf(merged);
  expect(holds.map((hold) => hold.replace(' (2)', '')).sort()).toEqual([
    'case: subject:acme',
    'case: subject:bolt',
  ]);
  await merged.archives.archiveEmails();
  await merged.custody.expire();
  const held = ['copy bolt', 'live acme', 'shared acme', 'shared bolt'];
  expect(await subjectsIn(merged)).toEqual(held);
  for (const { sha256: head } of heads) expect((await verify(merged.folder, { head })).problems).toEqual([]);

  // The chain alone now has all of it.
  await merged.close();
  for (const name of ['mail.db', 'archive/_set-aside'])
    rmSync(join(merged.folder, name), { recursive: true });
  const again = await rebuildAndPromote(merged.folder);
  expect(await holdsOf(again)).toEqual(holds);
  expect(String(await again.raw(liveId))).toBe(mail('live acme'));
  expect(String(await again.raw(copyId))).toBe(mail('copy bolt'));
});

test('what a promoted backup expired in ignorance of a hold comes back, and stays back', async () => {
  const { live, copy } = await twoBranches();
  await live.holds.place('case', 'subject:acme');
  await copy.custody.promote();
  expect(await copy.custody.expire()).toMatchObject({ count: 3, bags: [expect.any(String)] });
  const merged = await merge(live, copy);
  expect(await merged.custody.expire()).toMatchObject({ held: 1 });
  await merged.archives.archiveEmails();
  await merged.close();
  rmSync(join(merged.folder, 'mail.db'));
  expect(await subjectsIn(await rebuildAndPromote(merged.folder))).toEqual(['shared acme']);
});

test('a hold that only one branch has lifted is kept, and copying the same bags in again changes nothing', async () => {
  const { live, copy } = await twoBranches({}, (cask) => cask.holds.place('case', 'subject:acme'));
  await live.holds.lift('case');
  await rollBag(copy, ['copy news'], 100);
  const merged = await merge(copy, live);
  expect(await holdsOf(merged)).toEqual(['case: subject:acme']);
  await merged.holds.lift('case');
  await merged.custody.expire();
  const again = await merge(copy, merged);
  expect([await holdsOf(again), await subjectsIn(again)]).toEqual([[], []]);
});

test('the mail of the other branch survives a loss of mail.db before it has been rolled', async () => {
  const { live, copy } = await twoBranches();
  for (const subject of ['live 1', 'live 2']) await rollBag(live, [subject]);
  await rollBag(copy, ['copy 1']);
  const merged = await merge(live, copy);
  await merged.close();
  expect(existsSync(join(copy.folder, 'archive/_set-aside'))).toBe(true);
  rmSync(join(copy.folder, 'mail.db'));
  expect(await subjectsIn(await rebuildAndPromote(copy.folder), '-subject:shared')).toEqual([
    'copy 1',
    'live 1',
    'live 2',
  ]);
});

/** Copies a folder by hand, so that both have the same old message, and neither has rolled it. */
async function twoBranchesWithUnrolledMail() {
  const first = await openFolder({ data: scratch(), profile: 'journal', node: 'a', retention });
  await rollBag(first, ['shared']);
  const id = putAged(first, 'rolled twice', 100);
  await first.close();
  const data = scratch();
  cpSync(first.folder, data, { recursive: true });
  const live = await openFolder({ data: first.folder, retention });
  const copy = await openFolder({ data, retention }, { now: () => Date.now() + 60_000 });
  return { live, copy, id };
}

test('a removal that a merge has undone does not explain the later loss of the message', async () => {
  const { live, copy, id } = await twoBranchesWithUnrolledMail();
  await live.holds.place('case', 'subject:twice');
  await live.archives.archiveEmails();
  await copy.archives.archiveEmails();
  await copy.custody.promote();
  await copy.custody.expire();
  const merged = await merge(live, copy);
  await merged.archives.archiveEmails();
  rmSync(join(merged.folder, 'archive/_set-aside'), { recursive: true });
  const db = new Database(join(merged.folder, 'mail.db'));
  db.prepare('DELETE FROM messages WHERE id = ?').run(id);
  db.close();

  expect((await verify(merged.folder)).problems).toMatchObject([{ detail: expect.stringContaining(id) }]);
  await merged.custody.expire();
  await merged.close();
  expect(await subjectsIn(await rebuildAndPromote(merged.folder))).toContain('rolled twice');
});

test('verify passes after mail expires that a copy and the original had both rolled', async () => {
  const { live, copy } = await twoBranchesWithUnrolledMail();
  await rollBag(copy, ['copy']);
  cpSync(join(copy.folder, 'archive'), join(live.folder, 'archive'), { recursive: true });
  await rollBag(live, ['live']);
  const merged = await merge(copy, live);
  await merged.custody.expire();
  expect(await subjectsIn(merged)).toEqual(expect.not.arrayContaining(['rolled twice']));
  expect((await verify(merged.folder)).problems).toEqual([]);
});

test('a branch of which only the end was copied in keeps the gate shut', async () => {
  const { live, copy } = await twoBranches();
  await live.holds.place('case', 'subject:acme');
  await rollBag(live, ['live 1']);
  for (const subject of ['copy 1', 'copy 2', 'copy 3']) await rollBag(copy, [subject]);
  await copy.close();
  const [{ id }] = live.listArchives();
  cpSync(join(live.folder, 'archive', id), join(copy.folder, 'archive', id), { recursive: true });
  await mailcask(['rebuild', '--data', copy.folder]);
  expect((await mailcask(['promote', '--data', copy.folder])).stderr).toContain('lacks bag 2');
  expect(await holdsOf(await merge(live, copy))).toEqual(['case: subject:acme']);
});

test('two folders whose clock is behind their last bag give their next bags different names', async () => {
  const ahead = await openFolder({ data: scratch(), profile: 'journal' }, { now: () => Date.now() + 1e10 });
  await rollBag(ahead, ['shared']);
  const { location } = await ahead.custody.backup(scratch());
  const names = [];
  for (const data of [ahead.folder, location]) {
    const cask = await openFolder({ data });
    await rollBag(cask, ['next']);
    names.push(cask.listArchives()[0].id);
  }
  expect(names[0]).not.toBe(names[1]);
});
