import { createHash } from 'node:crypto';
import { cpSync, existsSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openDatabase } from '../../../src/cask/store/sqlite.js';
import { DAY, openFolder, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { scratch } from '../../support/sink.js';

const FOLDERS = 'test/fixtures/folders';
const names = readdirSync(FOLDERS).filter((name) => /^format-\d+$/.test(name));

function copyOf(name) {
  const data = scratch();
  cpSync(join(FOLDERS, name), data, { recursive: true });
  return data;
}

async function expectMail(cask, expected) {
  expect((await cask.list()).messages).toMatchObject(expected);
  for (const { id, sha256 } of expected)
    expect(
      createHash('sha256')
        .update(await cask.raw(id))
        .digest('hex'),
    ).toBe(sha256);
}

test('the current format has its folder', async () => {
  const { folder } = await openFolder({ data: scratch() });
  const db = openDatabase(join(folder, 'mail.db'), { readonly: true });
  expect(names).toContain(`format-${db.pragma('user_version', { simple: true })}`);
  db.close();
});

test.for(names)('%s opens whole, goes on, verifies, and is rebuilt from its bags', async (name) => {
  const [data, expected] = [copyOf(name), JSON.parse(readFileSync(join(FOLDERS, `${name}.json`)))];
  const cask = await openFolder({ data });
  await expectMail(cask, expected);
  await cask.archives.archiveEmails();
  expect((await verify(data)).problems).toEqual([]);
  await cask.close();
  rmSync(join(data, 'mail.db'));
  expect((await mailcask(['rebuild', '--data', data])).status).toBe(0);
  await expectMail(
    await openFolder({ data }),
    expected.map((message) => ({ ...message, archive: expect.any(String) })),
  );
});

test('format-2 is still a journal, with its hold and its audit log', async () => {
  const cask = await openFolder({ data: copyOf('format-2'), retention: { maxAge: '1ms' } });
  expect(cask.status().profile).toBe('journal');
  expect(cask.custody.audit().entries.map(({ action }) => action)).toEqual(
    expect.arrayContaining(['hold', 'expire', 'expire-bag', 'search']),
  );
  await cask.custody.expire();
  expect((await cask.list()).messages).toMatchObject([{ subject: 'Quarter figures' }]);
});

test.for([
  ['a folder that has made a backup', true, 'primary'],
  ['that backup', false, 'standby'],
])('%s in format 3 has the role that it had after the upgrade', async ([, isOriginal, role]) => {
  const data = copyOf('format-3');
  const entry = {
    id: 'x',
    at: '2026-12-22T00:00:00.000Z',
    actor: 'root',
    via: 'cli',
    action: 'backup',
    to: '/mnt/b',
  };
  const db = openDatabase(join(data, 'mail.db'));
  db.prepare("INSERT INTO audit (id, action, line) VALUES ('x', 'backup', ?)").run(JSON.stringify(entry));
  db.close();
  if (isOriginal) writeFileSync(join(data, 'roll.lock'), '');
  const cask = await openFolder({ data });
  expect(cask.status().role).toBe(role);
  expect(await cask.custody.inspect()).toHaveLength(isOriginal ? 0 : 1);
});

test('a bag that format 3 had only partly read in keeps its payload after the upgrade', async () => {
  const data = copyOf('format-3');
  const db = openDatabase(join(data, 'mail.db'));
  db.exec("INSERT INTO facts SELECT 'partial:' || sequence, 'yes' FROM bags");
  const paths = db.prepare("SELECT path FROM bags WHERE state = 'sealed' AND count > 0").pluck().all();
  db.close();
  const cask = await openFolder({ data, retention: { maxAge: '1ms' } });
  for (const { name } of await cask.holds.list()) await cask.holds.lift(name);
  await cask.custody.expire();
  expect(cask.status().messages).toBe(0);
  expect(new Set(paths.map((path) => existsSync(join(data, 'archive', path, 'data'))))).toEqual(
    new Set([true]),
  );
});

test('format-4 keeps its hold, and the ages of mail that arrived while the clock was behind', async () => {
  const { receivedAt } = JSON.parse(readFileSync(join(FOLDERS, 'format-4.json')))[0];
  let now = Date.parse(receivedAt) + DAY;
  const cask = await openFolder(
    { data: copyOf('format-4'), retention: { maxAge: '7d' } },
    { now: () => now },
  );
  await cask.custody.promote();
  expect(await cask.custody.expire()).toMatchObject({ count: 0 });
  now += 7 * DAY;
  expect(await cask.custody.expire()).toMatchObject({ count: 3, held: 2 });
});
