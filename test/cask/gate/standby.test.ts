// Which folders are standbys, what they still do, and how they become the primary.
import { cpSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openFolder, putAged, subjectsIn, threeBags, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { scratch, serve, sendTo } from '../../support/sink.js';

const RETENTION = { retention: { maxAge: '150d' } };
const codesOf = (cask) => cask.status().removalBlocked.map(({ code }) => code);

const STANDBYS = {
  async 'it is a backup'({ cask }) {
    return (await cask.custody.backup(scratch())).location;
  },
  async 'it was copied'({ cask, data }) {
    await cask.close();
    const copy = scratch();
    cpSync(data, copy, { recursive: true });
    return copy;
  },
  async 'it was rebuilt'({ cask, data }) {
    await cask.close();
    await mailcask(['rebuild', '--data', data]);
    return data;
  },
};

test.for(Object.keys(STANDBYS))('a journal removes nothing until it is promoted if %s', async (cause) => {
  const data = await STANDBYS[cause](await threeBags());
  const cask = await openFolder({ data, ...RETENTION });
  expect(cask.status()).toMatchObject({
    role: 'standby',
    removalBlocked: [{ cause: expect.stringContaining(cause) }],
  });
  await expect(cask.custody.expire()).rejects.toMatchObject({
    code: 'HELD',
    message: expect.stringContaining('mailcask promote'),
  });
  expect(await cask.custody.expire({ dryRun: true })).toMatchObject({ count: 4 });
  expect(cask.status().messages).toBe(7);

  expect(await mailcask(['promote', '--data', data])).toMatchObject({
    stdout: 'This folder is now the primary.\n',
  });
  expect(await cask.custody.expire()).toMatchObject({ count: 4 });
  expect(cask.custody.audit().entries).toContainEqual(
    expect.objectContaining({ action: 'promote', via: 'cli' }),
  );
  expect(await cask.custody.promote()).toEqual({ promoted: false, lost: [] });
  expect((await verify(data)).problems).toEqual([]);
});

test('a folder that is renamed stays the primary, and a backup that is written over its files does not', async () => {
  const { cask, data } = await threeBags();
  const { location } = await cask.custody.backup(scratch());
  await cask.close();
  const renamed = join(scratch(), 'renamed');
  renameSync(data, renamed);
  const moved = await openFolder({ data: renamed });
  expect(moved.status().role).toBe('primary');
  await moved.close();
  cpSync(location, renamed, { recursive: true });
  expect((await openFolder({ data: renamed })).status().role).toBe('standby');
});

test('a standby accepts and serves mail, and its status, log and metrics say why it removes none', async () => {
  const { location: data } = await (await threeBags()).cask.custody.backup(scratch());
  const server = await serve(data, ['--retention-max-age', '1d', '--retention-grace', '0']);
  const id = await sendTo(server.smtp);
  expect(await server.json(`/v1/messages/${id}`)).toMatchObject({ subject: 'Hello' });
  expect(server.log).toContainEqual(
    expect.objectContaining({
      level: 'warn',
      msg: expect.stringMatching(/it is a backup.*mailcask promote/),
    }),
  );
  const metrics = await (await fetch(`${server.url}/metrics`)).text();
  for (const line of ['standby 1', 'removal_blocked 1', 'removal_obstacles{code="STANDBY"} 1'])
    expect(metrics).toContain(`\nmailcask_${line}\n`);
  expect((await mailcask(['status', '--data', data])).stdout).toMatch(
    /standby\)[^]*No removal: .*it is a backup.*\nTo do: .*mailcask promote/,
  );
  expect(await server.json('/v1/status')).toMatchObject({ messages: 8, role: 'standby' });

  await mailcask(['promote', '--data', data]);
  await expect.poll(() => server.json('/v1/status')).toMatchObject({ messages: 2, removalBlocked: [] });
});

test('a primary that finds a bag under any node name becomes a standby, and stays one', async () => {
  const [own, other] = [await threeBags(RETENTION), await threeBags({ node: 'other' })];
  const strangers = join(own.data, 'archive/other');
  cpSync(join(other.data, 'archive/other'), strangers, { recursive: true });
  await expect(own.cask.custody.expire()).rejects.toThrow('mailcask rebuild');
  await expect(own.cask.custody.promote()).rejects.toMatchObject({ code: 'CANNOT_PROMOTE' });
  expect(codesOf(own.cask)).toEqual(['UNREAD_BAG', 'STANDBY']);
  rmSync(strangers, { recursive: true });
  await expect(own.cask.custody.expire()).rejects.toThrow('found bags that it did not know');
  await own.cask.custody.promote();
  expect(await own.cask.custody.expire()).toMatchObject({ count: 4 });
});

test("a catch-all's backup deletes freely until it has a hold, or a bag that may place one", async () => {
  const { cask, data, ids } = await threeBags({ profile: 'catch-all' });
  const copies = [];
  for (let count = 0; count < 2; count++)
    copies.push(await openFolder({ data: (await cask.custody.backup(scratch())).location }));
  for (const copy of copies) await copy.delete(ids.c1);
  expect(copies[0].status()).toMatchObject({ role: 'primary', removalBlocked: [] });

  await copies[0].holds.place('case', 'subject:a1');
  await expect(copies[0].delete(ids.c2)).rejects.toThrow('it is a backup');

  await cask.holds.place('case', 'subject:a1');
  cpSync(join(data, 'archive'), join(copies[1].folder, 'archive'), { recursive: true });
  await expect
    .poll(() => copies[1].custody.inspect())
    .toContainEqual(expect.objectContaining({ code: 'UNREAD_BAG' }));
  await expect(copies[1].deleteMatching('')).rejects.toThrow('may place holds');
  expect(await subjectsIn(copies[1])).toContain('a1');
});

test('a process that has the folder open across a rebuild gives no mail and makes no bag', async () => {
  const { cask, data, ids } = await threeBags();
  await cask.raw(ids.a1);
  await mailcask(['rebuild', '--data', data]);
  for (const use of [
    () => cask.raw(ids.a1),
    () => cask.get(ids.a2),
    () => cask.list(),
    () => cask.holds.place('x', ''),
  ])
    await expect(use()).rejects.toMatchObject({ code: 'STORE_GONE' });
  await expect(cask.archives.archiveEmails()).rejects.toThrow('must be restarted');
  expect(() => putAged(cask, 'late')).toThrow('must be restarted');
  await cask.close();
  expect((await verify(data)).problems).toEqual([]);
});
