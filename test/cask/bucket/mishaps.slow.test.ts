// Objects that are away for a while, and gateways that answer for the bucket.
import { randomBytes } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { putAged, subjectsIn, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { scratch, sinkWith } from '../../support/sink.js';

const newBucket = buckets();

const EVICTING = { profile: 'journal', s3: { evictAfter: 0 } };

test('a sync goes on without a bag that was given up before its upload, and purges what that bag expired', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { profile: 'journal', retention: { maxAge: '1d' } });
  await rollBag(cask, ['old'], 100);
  await sync(cask);
  await cask.custody.expire();
  const bagWithNotice = join(cask.folder, 'archive', cask.listArchives()[0].id);
  await rollBag(cask, ['young']);
  rmSync(bagWithNotice, { recursive: true });
  await cask.custody.promote({ lost: [2], reason: 'Disk failed' });

  expect(await sync(cask)).toMatchObject({ purged: 1 });
  expect(cask.status().bucket.pendingBags).toBe(0);
});

test('a sync only warns of a damaged bag that was given up and left in its place', async () => {
  const cask = await (await newBucket()).node('a', { profile: 'journal' });
  await rollBag(cask, ['first']);
  await cask.holds.place('case', 'subject:first');
  writeFileSync(join(cask.folder, 'archive', cask.listArchives()[0].id, 'audit.jsonl'), 'damaged');
  await rollBag(cask, ['later']);
  await cask.custody.promote({ lost: [2], reason: 'Disk failed' });

  expect(await sync(cask)).toMatchObject({
    // These are the first bag, the later one, and the one that records the giving up.
    uploaded: 3,
    warnings: [expect.stringContaining('was given up')],
  });
});

test('mail that was indexed while its object was damaged stays held, and is reported', async () => {
  const bucket = await newBucket();
  const first = await bucket.node('a', EVICTING);
  await rollBag(first, ['wanted'], 100);
  await rollBag(first, ['other'], 100);
  await first.holds.place('case', 'subject:wanted');
  await sync(first);
  await first.close();
  const rebuild = () => bucket.runPlain('rebuild', first.folder, '--index');
  const mend = await bucket.change((await bucket.keys(/00000001.*mbox/))[0]);
  expect(await rebuild()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('1 message could not be read'),
  });
  await mend();

  const cask = await bucket.node('a', { data: first.folder, retention: { maxAge: '1d' } });
  expect(cask.status().unsearchable).toBe(1);
  expect(await cask.custody.expire()).toMatchObject({ count: 1, held: 1 });
  await cask.close();
  expect(await rebuild()).toMatchObject({ status: 0 });
  expect(await subjectsIn(await bucket.node('a', { data: first.folder }))).toEqual(['wanted']);
});

test.for([200, 404])(
  "a gateway's page with the status %i says nothing about the mail or the name",
  async (page) => {
    const bucket = await newBucket();
    const first = await bucket.node('a', EVICTING);
    const [id] = await rollBag(first, ['one']);
    await sync(first);
    await first.close();
    bucket.proxy.rule = () => ({ page });
    const sink = await sinkWith({ data: first.folder, archive: { s3: bucket.s3 } });
    await sink.send();
    const failure = { code: 'BUCKET_FAILED', message: expect.stringContaining('not that of an S3 server') };
    await expect(sink.cask.raw(id)).rejects.toMatchObject(failure);
    await expect(sink.cask.custody.sync()).rejects.toMatchObject(failure);
    expect((await verify(sink.data)).problems).toMatchObject([{ code: 'BUCKET' }]);
  },
);

test('a download that pauses is not taken for a bucket that does', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { s3: { evictAfter: 0 } });
  putAged(cask, 'large', 0, { body: randomBytes(2e6).toString('base64') });
  const { size } = await cask.archives.archiveEmails();
  await sync(cask);
  await cask.close();
  const impatient = await bucket.node('a', { data: cask.folder, s3: { timeout: '2s' } });
  await sync(impatient);
  let [received, paused] = [0, false];
  for await (const chunk of (await impatient.downloadBag(1)).tar) {
    received += chunk.length;
    if (received > size / 2 && !paused) paused = await sleep(3000, true);
  }
  expect(received).toBeGreaterThan(size);
});

test('verify says when the bucket that it is given is not the one with the bags', async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a');
  await rollBag(a, ['one']);
  await sync(a);
  const run = (...args) => bucket.run('verify', a.folder, '--archive-s3-prefix', 'typo', ...args);
  expect((await run()).stderr).toMatch(/typo\/ at .* was not checked/);
  const elsewhere = ['--archive-s3-endpoint', (await newBucket()).s3.endpoint];
  expect((await bucket.run('verify', a.folder, ...elsewhere)).stderr).toContain('was not checked');
  expect(await run('--bags-only')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('no bag at all'),
  });
});

test('a rebuild does not bring an eviction forward', async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a');
  await rollBag(a, ['one']);
  await sync(a);
  await a.close();
  expect(await bucket.runPlain('rebuild', a.folder)).toMatchObject({ status: 0 });
  expect(await sync(await bucket.node('a', { data: a.folder, s3: { evictAfter: '7d' } }))).toMatchObject({
    evicted: 0,
  });
});

test('a damaged note of the bucket is mended as its error says', async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a', EVICTING);
  await rollBag(a, ['one']);
  await sync(a);
  await a.close();
  const note = join(a.folder, 'archive/_bucket.json');
  writeFileSync(note, '{');
  expect((await bucket.run('sync', a.folder)).stderr).toMatch(
    /remove it and run "mailcask sync --take-over"/,
  );
  rmSync(note);
  expect(await bucket.run('sync', a.folder, '--node', 'a', '--take-over')).toMatchObject({ status: 0 });
  expect(await verify(a.folder)).toMatchObject({ ok: true, messages: 1 });
});

test("verify without a folder counts the configured node's bags too, and finds its head", async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a');
  await rollBag(a, ['one']);
  await sync(a);
  const { head } = await verify(a.folder);
  const env = { ...bucket.env, MAILCASK_NODE: 'a' };
  const line = [
    'verify',
    '--data',
    join(scratch(), 'none'),
    ...bucket.flags,
    '--head',
    head.sha256,
    '--json',
  ];
  expect((await mailcask(line, { env })).json()).toMatchObject({ ok: true, bags: 1, messages: 1 });
});
