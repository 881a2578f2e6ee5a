import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { changeByte, openFolder, putAged, subjectsIn, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { bagsIn, mail, scratch, sinkWith } from '../../support/sink.js';

const newBucket = buckets();

const filesIn = (bag) =>
  readdirSync(bag, { recursive: true }).filter((name) => statSync(join(bag, name)).isFile());
const writesIn = ({ requests }) => requests.filter(({ method }) => !/GET|HEAD/.test(method));

test('a bag is uploaded as it is, in checksummed parts, its tag manifest last, and only once', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a');
  putAged(cask, 'large', 0, { body: randomBytes(13e6).toString('base64') });
  const { location } = await cask.archives.archiveEmails();
  const [{ id: path }] = cask.listArchives();
  expect(cask.status().bucket).toMatchObject({ url: bucket.url, pendingBags: 1, pendingMessages: 1 });
  expect(await sync(cask)).toMatchObject({ uploaded: 1 });

  expect(await bucket.keys(/^a\/\d/)).toEqual(
    filesIn(location)
      .map((name) => `${path}/${name}`)
      .sort(),
  );
  for (const name of filesIn(location))
    expect((await bucket.get(`${path}/${name}`)).equals(readFileSync(join(location, name)))).toBe(true);
  const puts = writesIn(bucket.proxy).filter(({ method }) => method === 'PUT');
  expect(puts.filter(({ query }) => query.has('partNumber'))).toHaveLength(3);
  expect(puts.filter(({ headers }) => !headers['content-md5'])).toEqual([]);
  expect(writesIn(bucket.proxy).at(-1).key).toBe(`${path}/tagmanifest-sha256.txt`);
  expect(cask.listArchives()).toMatchObject([{ copy: 'uploaded', signed: true }]);

  bucket.proxy.requests = [];
  expect(await sync(cask)).toMatchObject({ uploaded: 0 });
  expect(await sync(cask, { recheck: true })).toMatchObject({ uploadedBytes: 0 });
  expect(writesIn(bucket.proxy)).toEqual([]);
});

test('an object with other content is not overwritten, and later bags go up all the same', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { s3: { evictAfter: 0 } });
  await rollBag(cask, ['one']);
  const key = `${cask.listArchives()[0].id}/data/messages.mbox`;
  await rollBag(cask, ['two']);
  await bucket.put(key, 'something else');
  expect(await cask.custody.sync()).toMatchObject({
    uploaded: 1,
    evicted: 1,
    problems: [{ detail: expect.stringContaining('has other content, and is not overwritten') }],
  });
  expect(String(await bucket.get(key))).toBe('something else');
  expect(cask.status().bucket).toMatchObject({
    pendingBags: 1,
    uploadError: { message: expect.stringMatching(/other content/) },
  });
  await bucket.remove(key);
  await sync(cask);
  expect(cask.status().bucket).toMatchObject({ pendingBags: 0, uploadError: null });
});

test('a bag that is damaged on disk does not reach the bucket', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a');
  await rollBag(cask, ['one']);
  changeByte(join(bagsIn(cask.folder)[0], 'data/messages.mbox'));
  expect((await cask.custody.sync()).problems).toMatchObject([
    { code: 'CHANGED', detail: expect.stringContaining('does not match its manifest') },
  ]);
  expect(await bucket.keys(/mbox|tagmanifest/)).toEqual([]);
});

test('bytes that change on the way are noticed, nothing is evicted, and the next sync succeeds', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { s3: { evictAfter: 0 } });
  await rollBag(cask, ['one']);
  bucket.proxy.rule = ({ method, key, body }) => {
    if (method === 'PUT' && key.endsWith('.mbox')) body[10] ^= 1;
  };
  await expect(sync(cask)).rejects.toThrow(/came back changed|answer was 400/);
  expect(cask.listArchives()).toMatchObject([{ copy: null }]);
  bucket.proxy.rule = undefined;
  expect(await sync(cask)).toMatchObject({ uploaded: 1, evicted: 1 });
});

test.for([403, 'lose'])(
  'a sync whose Nth request ends in %s loses nothing and is finished by the next, for every N',
  { timeout: 300_000 },
  async (verdict) => {
    const bucket = await newBucket();
    let failures = 0;
    for (let nth = 1, reached = true; reached; nth++) {
      const cask = await bucket.node(`n${nth}`, { s3: { evictAfter: 0 } });
      const [id] = await rollBag(cask, ['one']);
      let count = 0;
      bucket.proxy.rule = () => (++count === nth ? verdict : undefined);
      await sync(cask, { follow: false }).catch(() => failures++);
      [reached, bucket.proxy.rule] = [count >= nth, undefined];
      expect(String(await cask.raw(id)), `N = ${nth}`).toBe(mail('one'));
      await sync(cask, { follow: false });
      expect(cask.listArchives(), `N = ${nth}`).toMatchObject([{ copy: 'evicted' }]);
      expect((await verify(cask.folder)).problems, `N = ${nth}`).toEqual([]);
      await cask.close();
      if (!reached) expect(verdict === 403 ? failures : nth).toBeGreaterThan(15);
    }
  },
);

test.for([false, true])('an evicted message is one ranged GET (gzip: %s)', async (compress) => {
  const bucket = await newBucket();
  const first = await bucket.node('a', { archive: { compress }, s3: { evictAfter: 0 } });
  const bodies = Array.from({ length: 12 }, () => randomBytes(150_000).toString('base64'));
  const ids = bodies.map((body, at) => putAged(first, `m${at}`, 0, { body }));
  const { location, size } = await first.archives.archiveEmails();
  await sync(first);
  await first.close();
  expect(existsSync(join(location, 'data'))).toBe(false);

  // The folder remembers where its mail is.
  const cask = await openFolder({ data: first.folder });
  bucket.proxy.requests = [];
  expect((await cask.get(ids[5])).text.trim()).toBe(bodies[5]);
  expect(bucket.proxy.requests).toMatchObject([{ method: 'GET', key: expect.stringContaining('.mbox') }]);
  const [from, to] = bucket.proxy.requests[0].headers.range.match(/\d+/g).map(Number);
  expect(to - from).toBeLessThan(size / 10);

  bucket.proxy.requests = [];
  expect(await cask.archives.exportEmails({ format: 'mbox', output: scratch() })).toMatchObject({
    count: 12,
  });
  expect(bucket.proxy.requests.length).toBeLessThan(5);
});

test('evicted mail is downloaded, backed up, rebuilt and fetched back', async () => {
  const bucket = await newBucket();
  const sink = await sinkWith({ node: 'a', archive: { s3: { ...bucket.s3, evictAfter: 0 } } });
  const id = await sink.send({ subject: 'Far away' });
  const { location } = await sink.cask.archives.archiveEmails();
  await expect.poll(async () => (await sink.json('/v1/archives')).archives[0].copy).toBe('evicted');
  const [raw, unpacked] = [await sink.cask.raw(id), scratch()];
  const script = 'tar x --strip-components=1 && sha256sum -c manifest-sha256.txt tagmanifest-sha256.txt';
  const input = await sink.bytes('/v1/archives/1');
  expect(spawnSync('sh', ['-c', script], { cwd: unpacked, input }).status).toBe(0);
  const backup = await sink.cask.custody.backup(join(scratch(), 'copy'));
  expect(backup.verification).toMatchObject({ ok: true, messages: 1 });
  await sink.close();

  for (const name of ['mail.db', 'index.db']) rmSync(join(sink.data, name));
  const run = (...args) => mailcask([...args, '--data', sink.data], { env: bucket.env });
  expect(await run('rebuild')).toMatchObject({ status: 0 });
  expect((await run('list', 'far', '--json')).json().messages).toMatchObject([{ id }]);
  expect(await run('sync', '--fetch')).toMatchObject({ status: 0, stdout: 'Fetched 1 bag.\n' });
  expect(existsSync(join(location, 'data/messages.mbox'))).toBe(true);
  bucket.proxy.rule = () => 'drop';
  expect((await run('show', id, '--raw')).bytes).toEqual(raw);
});

test('a payload is evicted only when it is due, and only if the bucket still has it', async () => {
  const bucket = await newBucket();
  let ahead = 0;
  const cask = await bucket.node('a', { s3: { evictAfter: '1h' } }, { now: () => Date.now() + ahead });
  const [id] = await rollBag(cask, ['one']);
  expect(await sync(cask)).toMatchObject({ uploaded: 1, evicted: 0 });
  const [mbox] = await bucket.keys(/mbox/);
  await bucket.change(mbox);
  ahead = 3_700_000;
  expect(await cask.custody.sync()).toMatchObject({ evicted: 0, problemCount: 1 });
  await bucket.remove(mbox);
  expect(await sync(cask)).toMatchObject({ evicted: 1 });
  expect(String(await cask.raw(id))).toBe(mail('one'));
});

test('a changed or missing object is never served, and a bucket that is down is not called damaged', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { s3: { evictAfter: 0, timeout: '500ms' } });
  const [id] = await rollBag(cask, ['one']);
  await sync(cask);
  for (const verdict of ['drop', 503, 'hang', 'cut']) {
    bucket.proxy.rule = () => verdict;
    await expect(cask.raw(id), String(verdict)).rejects.toMatchObject({ code: 'BUCKET_FAILED' });
  }
  bucket.proxy.rule = () => 503;
  expect((await verify(cask.folder)).problems).toMatchObject([{ code: 'BUCKET' }]);
  bucket.proxy.rule = undefined;
  const [mbox] = await bucket.keys(/mbox/);
  await bucket.change(mbox);
  await expect(cask.raw(id)).rejects.toMatchObject({ code: 'DAMAGED' });
  await bucket.remove(mbox);
  await expect(cask.raw(id)).rejects.toMatchObject({ code: 'DAMAGED' });
  expect((await verify(cask.folder)).problems).toMatchObject([{ code: 'MISSING' }]);
});

test.for(['drop', 'hang'])(
  'while requests to the bucket %s, mail is accepted, rolled and expired, and the backlog shows',
  async (verdict) => {
    const bucket = await newBucket();
    const before = await bucket.node('a', { s3: { evictAfter: 0 } });
    await rollBag(before, ['old'], 100);
    await sync(before);
    await before.close();
    bucket.proxy.rule = () => verdict;
    const s3 = { ...bucket.s3, timeout: '500ms', follow: true };
    const sink = await sinkWith({ data: before.folder, archive: { s3 }, retention: { maxAge: '50d' } });
    await expect.poll(() => sink.subjects()).toEqual([]);
    for (const subject of ['one', 'two']) {
      await sink.send({ subject });
      expect(await sink.cask.archives.archiveEmails()).toMatchObject({ count: 1 });
    }
    await expect
      .poll(async () => (await sink.json('/v1/status')).bucket)
      .toMatchObject({ pendingMessages: 2, uploadError: { message: expect.stringContaining(bucket.url) } });
    const metrics = await (await sink.request('/metrics')).text();
    expect(metrics).toContain('\nmailcask_upload_pending_messages 2\n');
    expect(metrics).toContain('\nmailcask_upload_failing 1\n');
    expect((await sink.request('/readyz')).status).toBe(200);
    expect((await mailcask(['status', '--data', sink.data])).stdout).toMatch(
      /To upload: +2 bags with 2 messages/,
    );

    bucket.proxy.rule = undefined;
    await expect.poll(() => bucket.keys(/00000001.*data/)).toEqual([]);
    await expect.poll(() => sink.cask.status().bucket).toMatchObject({ pendingBags: 0, uploadError: null });
    expect((await verify(sink.data)).problems).toEqual([]);
  },
);

test('a server stops at once although an upload hangs', async () => {
  const bucket = await newBucket();
  const sink = await sinkWith({ node: 'a', archive: { s3: { ...bucket.s3, timeout: '1h' } } });
  bucket.proxy.rule = ({ key }) => (key.endsWith('.mbox') ? 'hang' : undefined);
  await sink.send();
  await sink.cask.archives.archiveEmails();
  await expect.poll(() => bucket.proxy.requests.at(-1).key).toMatch(/mbox$/);
  await sink.close();
  expect((await openFolder({ data: sink.data })).status().bucket).toMatchObject({
    pendingBags: 1,
    uploadError: null,
  });
});

test('bags from before there was a bucket go up under the present name, and a lost object again on request', async () => {
  const bucket = await newBucket();
  const earlier = await openFolder({ data: scratch(), node: 'old-name' });
  const [deleted] = await rollBag(earlier, ['deleted']);
  const [later] = await rollBag(earlier, ['deleted later']);
  await rollBag(earlier, ['kept']);
  await earlier.delete(deleted);
  await earlier.close();
  const cask = await bucket.node('a', { data: earlier.folder });
  await rollBag(cask, ['signed']);
  await sync(cask);
  expect(await bucket.keys(/^[^a]/)).toEqual([]);
  const other = await bucket.node('b');
  await sync(other);
  await cask.delete(later);
  await cask.archives.archiveEmails();
  await sync(cask);
  expect(await bucket.keys(/0000000[12]/)).toEqual([]);
  await sync(other);
  expect(await subjectsIn(other)).toEqual(['kept', 'signed']);
  for (const { folder } of [cask, other]) expect((await verify(folder)).problems).toEqual([]);

  await bucket.remove((await bucket.keys(/mbox/))[0]);
  expect((await verify(cask.folder)).problems).toMatchObject([{ code: 'MISSING' }]);
  await sync(cask, { recheck: true });
  expect((await verify(cask.folder)).problems).toEqual([]);
});

test.for([
  [['--archive-s3-bucket', 'not-there'], {}, 1, /there is no such bucket/],
  [[], { AWS_ACCESS_KEY_ID: 'WRONG' }, 1, /the access key is unknown/],
  [[], { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' }, 1, /no credentials were found/],
  [['--archive-s3-encryption', 'AES256'], {}, 1, /ignored the request to encrypt/],
  [['--archive-s3-lock', 'holds'], {}, 1, /does not have Object Lock/],
  [['--archive-s3-lock', 'compliance'], {}, 2, /needs retention.maxAge/],
  [['--archive-s3-bucket', 's3://name/path'], {}, 2, /without s3:\/\/ or a path/],
  [['--archive-s3-prefix', 'a/../b'], {}, 2, /archive.s3.prefix/],
  [['--archive-s3-endpoint', 'http://me:secret@127.0.0.1'], {}, 2, /without a login$/m],
  [['--take-over'], {}, 2, /--node/],
])('sync %j with %j names the cause', async ([args, env, status, cause]) => {
  const bucket = await newBucket();
  const cask = await bucket.node('a');
  await rollBag(cask, ['one']);
  const line = ['sync', '--data', cask.folder, ...bucket.flags, ...args];
  expect(await mailcask(line, { env: { ...bucket.env, ...env } })).toMatchObject({
    status,
    stderr: expect.stringMatching(cause),
  });
});

test('sync without a bucket says so, and makes no folder', async () => {
  const data = join(scratch(), 'new');
  expect(await mailcask(['sync', '--data', data])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/No bucket is set/),
  });
  expect(existsSync(data)).toBe(false);
});
