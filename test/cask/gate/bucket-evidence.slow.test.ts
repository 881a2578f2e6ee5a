// With a bucket, a folder removes mail only once the bucket has answered and has nothing newer.
import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { subjectsIn, verify } from '../../support/journal.js';
import { scratch, sinkWith } from '../../support/sink.js';

const newBucket = buckets();

const JOURNAL = { profile: 'journal', s3: { evictAfter: 0 }, retention: { maxAge: '1d' } };
const writesTo = ({ proxy }) => proxy.requests.filter(({ method }) => !/GET|HEAD/.test(method));
const takeOver = (bucket, data, ...args) => bucket.run('sync', data, '--node', 'a', '--take-over', ...args);

async function liveNode(options = JOURNAL) {
  const bucket = await newBucket();
  const live = await bucket.node('a', options);
  await rollBag(live, ['acme', 'news'], 100);
  await sync(live);
  return { bucket, live, backup: (await live.custody.backup(scratch())).location };
}

test.for(['journal', 'catch-all'])(
  'a drill of a %s with the production config writes nothing to the bucket',
  async (profile) => {
    const { bucket, live, backup } = await liveNode({ ...JOURNAL, profile });
    await live.close();
    const copy = scratch();
    cpSync(live.folder, copy, { recursive: true });
    bucket.proxy.requests = [];
    for (const data of [backup, copy]) {
      const archive = { s3: { ...bucket.s3, evictAfter: 0 } };
      const drill = await sinkWith({ data, archive, retention: { maxAge: '1d', grace: 0 } });
      await drill.send();
      await drill.cask.archives.archiveEmails();
      expect((await drill.cask.custody.sync()).problems).toMatchObject([
        { detail: expect.stringContaining('standby') },
      ]);
      await drill.close();
    }
    expect(writesTo(bucket)).toEqual([]);
  },
);

test('a journal removes nothing, and is not promoted, while its bucket is down', async () => {
  const { bucket, live, backup } = await liveNode();
  bucket.proxy.rule = () => 503;
  await expect(live.custody.expire()).rejects.toThrow('Make the bucket reachable');
  expect(live.status()).toMatchObject({ messages: 2, removalBlocked: [{ code: 'BUCKET_UNREACHED' }] });
  // The folder remembers its bucket, so leaving the config out does not help.
  expect(await bucket.runPlain('promote', backup)).toMatchObject({ status: 1 });
  bucket.proxy.rule = undefined;
  await sync(live);
  expect(live.status().removalBlocked).toEqual([]);
  expect(await live.custody.expire()).toMatchObject({ count: 2 });
});

test('a promotion shuts the earlier primary out, and a take-over brings it back', async () => {
  const { bucket, live, backup } = await liveNode();
  expect((await bucket.run('promote', backup)).stdout).toContain('No other folder can write');
  await expect(live.custody.expire()).rejects.toThrow('Another data folder is the node');
  expect(live.status().role).toBe('standby');
  await expect(live.custody.promote()).rejects.toThrow('sync --take-over');
  await live.close();
  expect(await takeOver(bucket, live.folder)).toMatchObject({ status: 0 });
  expect(await (await bucket.node('a', { ...JOURNAL, data: live.folder })).custody.expire()).toMatchObject({
    count: 2,
  });
});

test('a primary that was shut out still starts and accepts mail', async () => {
  const { bucket, live, backup } = await liveNode();
  await live.close();
  await bucket.run('promote', backup);
  const sink = await sinkWith({ data: live.folder, archive: { s3: bucket.s3 } });
  await sink.send();
  await expect.poll(() => sink.cask.status()).toMatchObject({ messages: 3, role: 'standby' });
});

test('a take-over merges the bags that a backup has rolled, and keeps the chain that the bucket has', async () => {
  const { bucket, live, backup: data } = await liveNode();
  await live.holds.place('case', 'subject:acme');
  await sync(live);
  const early = await bucket.node('a', { ...JOURNAL, data }, { now: () => Date.now() + 60_000 });
  for (const subject of ['early 1', 'early 2']) await rollBag(early, [subject]);
  await early.close();
  expect(await takeOver(bucket, data)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('had forked'),
  });
  const heir = await bucket.node('a', { ...JOURNAL, data });
  await heir.archives.archiveEmails();
  await heir.custody.expire();
  await sync(heir);
  expect(await subjectsIn(heir)).toEqual(['acme', 'early 1', 'early 2']);
  expect((await verify(data)).problems).toEqual([]);
});

test('a backup from before a renaming is not promoted without the holds of the renamed node', async () => {
  const { bucket, live, backup } = await liveNode({ profile: 'journal' });
  await live.close();
  const renamed = await bucket.node('b', { data: live.folder });
  await renamed.holds.place('case', 'subject:acme');
  await sync(renamed, { follow: false });
  const restored = await bucket.node('a', { data: backup });
  await expect(restored.custody.promote()).rejects.toThrow(/"case" \(subject:acme\).*--take-over --node b/);
  await restored.holds.place('case', 'subject:acme');
  expect(await restored.custody.promote()).toMatchObject({ promoted: true });
});

test.for([
  ['lost', (bucket) => bucket.removeAll(/00000002/)],
  ['damaged', async (bucket) => bucket.change((await bucket.keys(/00000002.*audit/))[0])],
  ['cut short', (bucket) => bucket.removeAll(/00000002.*tagmanifest/)],
])('a take-over stops short of promoting while the bag with a hold is %s in the bucket', async ([, harm]) => {
  const { bucket, live } = await liveNode();
  await live.holds.place('case', 'subject:acme');
  await rollBag(live, ['later']);
  await sync(live);
  await harm(bucket);
  const data = scratch();
  bucket.proxy.requests = [];
  expect(await takeOver(bucket, data)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--lost'),
  });
  expect(writesTo(bucket)).toEqual([]);
  expect(await takeOver(bucket, data, '--lost', '2', '--reason', 'Gone')).toMatchObject({ status: 0 });
  const heir = await bucket.node('a', { ...JOURNAL, data });
  expect(await heir.custody.expire()).toMatchObject({ count: 2 });
  await sync(heir);
  expect((await verify(data)).problems).toEqual([]);
});
