// Take-overs that meet a stale backup, a damaged bag or another key. None may cost held mail.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { openFolder, putAged, subjectsIn, verify } from '../../support/journal.js';
import { scratch } from '../../support/sink.js';

const newBucket = buckets();

const EVICTING = { profile: 'journal', s3: { evictAfter: 0 } };

const takeOver = (bucket, data, ...args) => bucket.run('sync', data, '--node', 'a', '--take-over', ...args);

/** The node `a`, whose first bag is from before it had a bucket, and so is not signed. */
async function withUnsignedBag(bucket, subjects) {
  const earlier = await openFolder({ data: scratch(), node: 'a' });
  const ids = await rollBag(earlier, subjects, 100);
  await earlier.close();
  const a = await bucket.node('a', { data: earlier.folder, s3: { evictAfter: 0 } });
  await sync(a);
  return { a, ids };
}

test('a backup asks nothing of the bucket, and expires nothing until it has taken the node over', async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a', EVICTING);
  await rollBag(a, ['wanted'], 100);
  await sync(a);
  putAged(a, 'unrolled', 100);
  bucket.proxy.requests = [];
  const { location: data, verification } = await a.custody.backup(join(scratch(), 'copy'));
  expect(verification).toMatchObject({ ok: true, warnings: [expect.stringContaining('only in the bucket')] });
  expect(bucket.proxy.requests).toEqual([]);
  await a.holds.place('case', 'subject:wanted');
  await sync(a);

  const restored = await bucket.node('a', { data, retention: { maxAge: '1d' } });
  await expect(restored.custody.expire()).rejects.toThrow('it is a backup');
  await expect(restored.custody.promote()).rejects.toThrow('mailcask sync --take-over');
  await restored.close();
  expect(await bucket.run('sync', data, '--node', 'a', '--take-over')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('with 2 messages and 1 hold'),
    stderr: expect.stringContaining('did not know of every hold'),
  });
  const heir = await bucket.node('a', { data, retention: { maxAge: '1d' } });
  expect(await heir.custody.expire()).toMatchObject({ count: 1, held: 1 });
  expect((await verify(data)).problems).toEqual([]);
});

test("a backup's removal from an unsigned bag is undone too", async () => {
  const bucket = await newBucket();
  const { a } = await withUnsignedBag(bucket, ['wanted']);
  const { location: data } = await a.custody.backup(join(scratch(), 'copy'));
  await a.holds.place('case', 'subject:wanted');
  await sync(a);
  const restored = await bucket.node('a', { data });
  await restored.deleteMatching('');
  await restored.close();
  expect(await takeOver(bucket, data)).toMatchObject({ status: 0 });
  const heir = await bucket.node('a', { data });
  expect(await subjectsIn(heir)).toEqual(['wanted']);
  expect((await verify(data)).problems).toEqual([]);
});

test('a hold survives the loss of the payload of the bag that placed it', async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a');
  await rollBag(a, ['wanted']);
  await a.holds.place('case', 'subject:wanted');
  await sync(a);
  await bucket.removeAll(/00000002.*data\//);
  expect(await takeOver(bucket, scratch())).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('with 1 message and 1 hold'),
  });
});

test('a bag that was read in only in part never expires, and a rebuild reads the rest', async () => {
  const bucket = await newBucket();
  const { a } = await withUnsignedBag(bucket, ['other', 'wanted']);
  await a.holds.place('case', 'subject:wanted');
  await sync(a);
  const [index] = await bucket.keys(/00000001.*index/);
  const [whole, data] = [await bucket.get(index), scratch()];
  await bucket.put(index, whole.subarray(0, -20));
  expect(await takeOver(bucket, data)).toMatchObject({ status: 1 });
  await bucket.put(index, whole);
  const heir = await bucket.node('a', { data, retention: { maxAge: '1d' } });
  await heir.custody.expire();
  expect(await sync(heir)).toMatchObject({ purged: 0 });
  await heir.close();
  expect((await verify(data)).problems).toMatchObject([
    { detail: expect.stringContaining('reads the rest') },
  ]);
  expect(await bucket.runPlain('rebuild', data)).toMatchObject({ status: 0 });
  expect(await subjectsIn(await bucket.node('a', { data }))).toContain('wanted');
});

test('a follower with a key of its own takes over, and keeps the mail of a damaged bag', async () => {
  const bucket = await newBucket();
  const [a, spare] = [await bucket.node('a'), await bucket.node('spare')];
  await rollBag(a, ['one', 'two']);
  for (const cask of [a, spare]) await sync(cask);
  await spare.close();
  const mend = await bucket.change((await bucket.keys(/mbox/))[0]);
  const { stdout } = await takeOver(bucket, spare.folder);
  expect(stdout).toContain('with 2 messages');
  expect(stdout).not.toContain('SIGNATURE');
  await mend();
  expect(await takeOver(bucket, spare.folder)).toMatchObject({ status: 0 });
  expect((await verify(spare.folder)).problems).toEqual([]);
});

test("a node's own backup does not take bags with a key that it has never seen", async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a');
  await rollBag(a, ['one']);
  await sync(a);
  const { location: backup } = await a.custody.backup(join(scratch(), 'copy'));
  const data = scratch();
  await takeOver(bucket, data);
  const heir = await bucket.node('a', { data });
  await rollBag(heir, ['two']);
  await sync(heir);
  expect(await takeOver(bucket, backup)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('unknown key'),
  });
  expect(await takeOver(bucket, backup, '--archive-public-keys', join(data, 'signing.pub'))).toMatchObject({
    status: 0,
  });
});

test("a lost node's unfinished bag is named by a take-over and by verify", async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a', {}, { now: () => Date.now() - 60_000 });
  for (const subject of ['one', 'two']) await rollBag(a, [subject]);
  bucket.proxy.rule = ({ key }) => (/00000002.*tagmanifest-sha256.txt$/.test(key) ? 403 : undefined);
  await expect(sync(a)).rejects.toThrow();
  bucket.proxy.rule = undefined;
  expect((await verify(a.folder)).warnings).toEqual([]);
  const [data, named] = [scratch(), expect.stringMatching(/00000002.* was cut short/)];
  expect((await bucket.run('sync', data, '--node', 'a', '--take-over')).stderr).toEqual(named);
  expect((await verify(data)).warnings).toEqual([named]);
});
