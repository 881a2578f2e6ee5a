// Objects that a lifecycle rule has moved to Glacier. A GET is refused, and every other request still works.
import { cpSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { browserTest, openPage } from '../../support/browser.js';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { subjectsIn, verify } from '../../support/journal.js';
import { scratch, sinkWith } from '../../support/sink.js';

const newBucket = buckets();

const EVICTING = { profile: 'journal', s3: { evictAfter: 0 } };
const FIRST_BAG = /\/00000001-/;
const FIRST_PAYLOAD = /\/00000001-.*\/data\//;
const FIRST_MBOX = /\/00000001-.*\.mbox/;
const COLD = expect.stringContaining('is in cold storage (GLACIER)');

/** Makes the objects whose keys match cold. `headers` are those of the answer to a HEAD. */
function freeze({ proxy }, pattern, headers = {}) {
  proxy.requests = [];
  proxy.rule = ({ method, key }) => {
    if (!pattern.test(key)) return undefined;
    if (method === 'GET') return { status: 403, error: 'InvalidObjectState' };
    return { headers: { 'x-amz-storage-class': 'GLACIER', ...headers } };
  };
}

/** A restored object can be read, and keeps its storage class. */
function restore({ proxy }) {
  const headers = { 'x-amz-storage-class': 'GLACIER', 'x-amz-restore': 'ongoing-request="false"' };
  proxy.rule = () => ({ headers });
}

const changesTo = ({ proxy }, pattern) =>
  proxy.requests.filter(({ method, key }) => !/GET|HEAD/.test(method) && pattern.test(key));

/** The node `a`, with two uploaded bags. The first has two messages that are 100 days old. */
async function twoBags(options = EVICTING) {
  const bucket = await newBucket();
  const cask = await bucket.node('a', options);
  const [id] = await rollBag(cask, ['frozen', 'icy'], 100);
  await rollBag(cask, ['warm']);
  await sync(cask);
  return { bucket, cask, id, data: cask.folder };
}

test.each([
  ['an evicted payload', EVICTING, FIRST_PAYLOAD],
  ['a payload that is also on the disk', {}, FIRST_PAYLOAD],
  ['a whole bag with its catalogue link', { archive: { formats: ['mbox', 'parquet'] } }, FIRST_BAG],
])('%s that is cold is reported, and later bags go up', async (_, options, pattern) => {
  const { bucket, cask, data } = await twoBags(options);
  freeze(bucket, pattern);
  await rollBag(cask, ['later']);
  expect(await sync(cask, { recheck: true })).toMatchObject({ cold: 1, warnings: [COLD] });
  await rollBag(cask, ['last']);
  expect(await sync(cask)).toMatchObject({ uploaded: 1, cold: 0, warnings: [] });
  expect(cask.status().bucket).toMatchObject({ pendingBags: 0, uploadError: null });
  expect(await verify(data)).toMatchObject({ ok: true, warnings: expect.arrayContaining([COLD]) });
  expect(changesTo(bucket, pattern)).toEqual([]);
});

test('a cold copy is no proof for eviction', async () => {
  const { bucket, cask, data } = await twoBags({});
  const payload = join(data, 'archive', cask.listArchives().find(({ id }) => FIRST_BAG.test(id)).id, 'data');
  await cask.close();
  freeze(bucket, FIRST_MBOX);
  const evicting = await bucket.node('a', { data, s3: { evictAfter: 0 } });
  expect(await sync(evicting, { recheck: true })).toMatchObject({ evicted: 1, cold: 1 });
  expect(await sync(evicting)).toMatchObject({ evicted: 0, cold: 1 });
  expect(existsSync(payload)).toBe(true);
  restore(bucket);
  expect(await sync(evicting)).toMatchObject({ evicted: 1, cold: 0 });
});

test('cold hides neither a wrong size nor the damage of a later bag', async () => {
  const { bucket, cask, data } = await twoBags({});
  const [first, second] = await bucket.keys(/\.mbox/);
  await bucket.put(first, 'short');
  await bucket.change(second);
  freeze(bucket, FIRST_PAYLOAD);
  const { problems } = await verify(data);
  expect(problems[0]).toMatchObject({ code: 'CHANGED', detail: expect.stringContaining('its payload has') });
  expect(problems[1]).toMatchObject({ code: 'CHANGED', bag: expect.stringContaining('00000002-') });
  expect(await cask.custody.sync({ recheck: true })).toMatchObject({ problemCount: 2 });
  expect(changesTo(bucket, /./)).toEqual([]);
});

test('reading cold mail says what to do', async () => {
  const { bucket, cask, id, data } = await twoBags();
  for (const [headers, advice] of [
    [{}, /GLACIER.*restore-object --restore-request Days=7/],
    [{ 'x-amz-restore': 'ongoing-request="true"' }, /restore is under way/],
    [
      { 'x-amz-storage-class': 'INTELLIGENT_TIERING', 'x-amz-archive-status': 'DEEP_ARCHIVE_ACCESS' },
      /DEEP_ARCHIVE_ACCESS.*--restore-request \{\}/,
    ],
  ]) {
    freeze(bucket, FIRST_PAYLOAD, headers);
    await expect(cask.raw(id)).rejects.toMatchObject({
      code: 'COLD',
      message: expect.stringMatching(advice),
    });
  }
  freeze(bucket, FIRST_PAYLOAD);
  const output = join(scratch(), 'all.mbox');
  expect(await bucket.runPlain('show', data, id)).toMatchObject({ status: 1, stderr: COLD });
  expect(await bucket.runPlain('export', data, '--output', output)).toMatchObject({
    status: 1,
    stderr: COLD,
  });
  expect(existsSync(output)).toBe(false);
  await cask.close();

  const sink = await sinkWith({ data, node: 'a', archive: { s3: bucket.s3 } });
  for (const path of [`messages/${id}`, `messages/${id}/raw`, 'export?format=mbox'])
    expect(await sink.json(`/v1/${path}`), path).toMatchObject({ status: 409, code: 'COLD', detail: COLD });
  restore(bucket);
  expect(await sink.json(`/v1/messages/${id}`)).toMatchObject({ subject: 'frozen' });
});

browserTest('the inbox says that a message is cold', async () => {
  const { bucket, cask, data } = await twoBags();
  await cask.close();
  freeze(bucket, FIRST_PAYLOAD);
  const sink = await sinkWith({ data, node: 'a', archive: { s3: bucket.s3 } });
  const page = await openPage(`${sink.url}/`);
  await page.locator('.row a', { hasText: 'frozen' }).click();
  await expect.poll(() => page.locator('body').textContent()).toMatch(/in cold storage.*restore it/);
});

test('a fetch brings back the bags that are not cold', async () => {
  const { bucket, cask } = await twoBags();
  freeze(bucket, FIRST_MBOX);
  await expect(cask.custody.fetchEvicted()).rejects.toMatchObject({ code: 'COLD', message: COLD });
  expect(cask.status().bucket.evictedBags).toBe(1);
  restore(bucket);
  expect(await cask.custody.fetchEvicted()).toBe(1);
});

test.each([
  ['a sync', (cask) => sync(cask)],
  ['a fetch', (cask) => cask.custody.fetchEvicted()],
])(
  'a new index passes over cold mail, holds keep it, and %s indexes it once it is restored',
  async (_, run) => {
    const { bucket, cask, data } = await twoBags();
    await cask.close();
    rmSync(join(data, 'index.db'));
    freeze(bucket, FIRST_PAYLOAD);
    const reopened = await bucket.node('a', { data, ...EVICTING, retention: { maxAge: '30d' } });
    expect(await subjectsIn(reopened)).toEqual(['', '', 'warm']);
    expect(
      bucket.proxy.requests.filter(({ method, key }) => method === 'GET' && FIRST_MBOX.test(key)),
    ).toHaveLength(1);
    await reopened.holds.place('case', 'subject:frozen');
    expect(await reopened.custody.expire()).toMatchObject({ count: 0, held: 2 });
    expect(await sync(reopened)).toMatchObject({ thawedMessages: 0 });
    expect(reopened.status().unsearchable).toBe(2);

    restore(bucket);
    await run(reopened);
    expect(await subjectsIn(reopened, 'body')).toEqual(['frozen', 'icy', 'warm']);
    expect(reopened.status().unsearchable).toBe(0);
    expect(await reopened.custody.expire()).toMatchObject({ count: 1, held: 1 });
  },
);

test('a server indexes restored mail by itself, and keeps the text of mail that has gone cold since', async () => {
  const { bucket, data, cask } = await twoBags();
  await cask.close();
  freeze(bucket, FIRST_PAYLOAD);
  await bucket.runPlain('rebuild', data, '--index');
  freeze(bucket, /\/00000002-.*\/data\//);
  const sink = await sinkWith({ data, node: 'a', archive: { s3: bucket.s3 } });
  await expect.poll(() => subjectsIn(sink.cask), { timeout: 20_000 }).toEqual(['frozen', 'icy', 'warm']);
});

test.each([
  ['mbox', FIRST_MBOX, ['warm']],
  ['tag files', FIRST_BAG, ['warm']],
  ['signature', /\/00000001-.*\.sig$/, ['warm']],
  ['newest bag', /\/00000002-/, ['frozen', 'icy']],
])(
  'a follower passes over the cold %s, and reads that bag once it is restored',
  async (_, pattern, readable) => {
    const { bucket } = await twoBags();
    freeze(bucket, pattern);
    const follower = await bucket.node('b');
    expect((await sync(follower)).warnings).toContainEqual(COLD);
    expect(await subjectsIn(follower)).toEqual(readable);
    restore(bucket);
    await sync(follower);
    expect(await subjectsIn(follower)).toEqual(['frozen', 'icy', 'warm']);
  },
);

test('a take-over needs the tag files, and gets the mail of a cold index later', async () => {
  const { bucket } = await twoBags();
  const data = scratch();
  const takeOver = (...args) => bucket.run('sync', data, '--node', 'a', '--take-over', ...args);
  freeze(bucket, FIRST_BAG);
  expect(await takeOver('--lost', '1', '--reason', 'cold')).toMatchObject({ status: 1, stderr: COLD });
  expect(changesTo(bucket, /./)).toEqual([]);

  freeze(bucket, FIRST_PAYLOAD);
  expect(await takeOver()).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^COLD .*with 1 message/s),
  });
  freeze(bucket, FIRST_MBOX);
  expect(await bucket.runPlain('rebuild', data)).toMatchObject({ stderr: COLD });
  restore(bucket);
  await bucket.runPlain('promote', data);
  const heir = await bucket.node('a', { data });
  expect(await sync(heir)).toMatchObject({ thawedMessages: 2, purged: 0 });
  expect(await subjectsIn(heir)).toEqual(['frozen', 'icy', 'warm']);
  expect((await verify(data)).problems).toEqual([]);
});

test('a rebuild keeps the mail of a cold bag that the old mail.db knows', async () => {
  const { bucket, cask, data, id } = await twoBags();
  await cask.close();
  freeze(bucket, FIRST_PAYLOAD);
  expect(JSON.parse((await bucket.runPlain('rebuild', data, '--json')).stdout)).toMatchObject({
    messages: 3,
    problems: [{ code: 'COLD' }],
  });
  restore(bucket);
  expect(String(await (await bucket.node('a', { data })).raw(id))).toContain('frozen');
  expect((await verify(data)).problems).toEqual([]);
});

test('an expired bag stays in the bucket while its index is cold, and uploads go on', async () => {
  const { bucket, cask } = await twoBags({ ...EVICTING, retention: { maxAge: '30d' } });
  freeze(bucket, FIRST_PAYLOAD);
  expect(await cask.custody.expire()).toMatchObject({ count: 2 });
  await rollBag(cask, ['later']);
  expect(await sync(cask)).toMatchObject({ purged: 0, warnings: [COLD] });
  expect(cask.status().bucket.pendingBags).toBe(0);
  expect(changesTo(bucket, FIRST_BAG)).toEqual([]);
  freeze(bucket, FIRST_MBOX);
  expect(await sync(cask)).toMatchObject({ purged: 1 });

  // An auditor cannot tell this expiry from a theft while the bags that may tell of it are cold.
  freeze(bucket, /\/0000000[2-9]-/);
  const audit = await bucket.run('verify', scratch(), '--json');
  expect(JSON.parse(audit.stdout).problems).toMatchObject([{ code: 'COLD' }, { code: 'COLD' }]);
});

test('with a cold claim its folder goes on uploading and removes nothing, and another folder is refused', async () => {
  const { bucket, cask } = await twoBags();
  freeze(bucket, /\.node\.json$/);
  await rollBag(cask, ['later']);
  expect(await sync(cask)).toMatchObject({ uploaded: 1, evicted: 0, warnings: [COLD] });
  await expect(sync(await bucket.node('a'))).rejects.toThrow('it has claimed it');

  freeze(bucket, /\.node\.json$/, { 'x-amz-server-side-encryption': 'aws:kms', etag: `"${'0'.repeat(32)}"` });
  await rollBag(cask, ['last']);
  expect(await sync(cask)).toMatchObject({ uploaded: 1 });
  await expect(sync(await bucket.node('a'))).rejects.toMatchObject({ code: 'COLD' });
  expect(changesTo(bucket, /\.node\.json$/)).toEqual([]);
});

test('a cold index does not delay the purging of later bags', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { ...EVICTING, retention: { maxAge: '30d' } });
  for (const subject of ['one', 'two', 'three']) await rollBag(cask, [subject], 100);
  await sync(cask);
  freeze(bucket, /\/0000000[13]-.*\/data\//);
  expect(await cask.custody.expire()).toMatchObject({ count: 3 });
  expect(await sync(cask)).toMatchObject({ purged: 1, warnings: [COLD, COLD] });
  expect(await bucket.keys(/\/00000002-.*\/data\//)).toEqual([]);
  expect(await bucket.keys(/\.mbox/)).toHaveLength(2);
  restore(bucket);
  expect(await sync(cask)).toMatchObject({ purged: 2, warnings: [] });
  expect((await verify(cask.folder)).problems).toEqual([]);
});

test.each([
  ['mbox', /\/00000002-.*\.mbox/],
  ['payload', /\/00000002-.*\/data\//],
])('a side bag with a cold %s is taken in by a rebuild after its restore', async (_, pattern) => {
  const bucket = await newBucket();
  const first = await bucket.node('a', EVICTING);
  const data = first.folder;
  await rollBag(first, ['shared']);
  await sync(first);
  await first.close();
  const twinData = scratch();
  cpSync(data, twinData, { recursive: true });

  const cask = await bucket.node('a', { data, ...EVICTING });
  await rollBag(cask, ['frozen', 'icy']);
  expect(await sync(cask)).toMatchObject({ evicted: 1 });
  await cask.close();
  // A bag's name has the second in which it was rolled, and the two bags with the number 2 need different names.
  const twin = await bucket.node(
    'a',
    { data: twinData, profile: 'journal' },
    { now: () => Date.now() + 60_000 },
  );
  await rollBag(twin, ['twin 2']);
  await rollBag(twin, ['twin 3']);
  await twin.close();
  // Without mail.db, the longer branch becomes the chain.
  cpSync(join(twinData, 'archive'), join(data, 'archive'), { recursive: true });
  rmSync(join(data, 'mail.db'));

  const rebuild = async () => JSON.parse((await bucket.runPlain('rebuild', data, '--json')).stdout);
  freeze(bucket, pattern);
  const whileCold = { messages: 3, problems: [{ code: 'COLD', detail: COLD }] };
  expect(await rebuild()).toMatchObject(whileCold);
  expect(await rebuild()).toMatchObject(whileCold);
  expect(await verify(data)).toMatchObject({ ok: false });
  expect(changesTo(bucket, /./)).toEqual([]);
  restore(bucket);
  expect(await rebuild()).toMatchObject({ messages: 5, problems: [] });
  const rebuilt = await bucket.node('a', { data });
  expect((await subjectsIn(rebuilt)).sort()).toEqual(['frozen', 'icy', 'shared', 'twin 2', 'twin 3']);
});

test.each([
  ['every bag', /\/0000000\d-/, 1],
  ['a signature', /\/00000001-.*\.sig$/, 1],
  ['only a payload', FIRST_PAYLOAD, 0],
])("an auditor's verify passes only if the chain can be proven, with %s cold", async (_, pattern, status) => {
  const { bucket } = await twoBags();
  freeze(bucket, pattern);
  const audit = await bucket.run('verify', scratch());
  expect(audit).toMatchObject({ status, stderr: COLD });
  expect(audit.stdout.includes('the chain cannot be proven')).toBe(status === 1);
});
