// A store that answers 501 to `If-None-Match`, as Backblaze B2 does.
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { putAged, verify } from '../../support/journal.js';
import { sinkWith } from '../../support/sink.js';

const newBucket = buckets();

const NOT_IMPLEMENTED = { status: 501, error: 'NotImplemented' };
const isConditional = ({ headers }) => 'if-none-match' in headers || 'if-match' in headers;
const likeB2 = (request) => (isConditional(request) ? NOT_IMPLEMENTED : undefined);
const isCompletion = ({ method, query }) => method === 'POST' && query.has('uploadId');
const putLarge = (cask) => putAged(cask, 'large', 0, { body: randomBytes(7e6).toString('base64') });

test('bags go up, whole and in parts, and each kind of write meets the 501 only once', async () => {
  const bucket = await newBucket();
  bucket.proxy.rule = likeB2;
  const cask = await bucket.node('a', { s3: { evictAfter: 0 } });
  const id = putLarge(cask);
  await cask.archives.archiveEmails();
  expect(await sync(cask)).toMatchObject({
    uploaded: 1,
    evicted: 1,
    warnings: [expect.stringContaining('does not support If-None-Match')],
  });
  const other = await bucket.node('b');
  await rollBag(other, ['two']);
  expect(await sync(other, { follow: false })).toMatchObject({ uploaded: 1 });
  expect(bucket.proxy.requests.filter(isConditional).map(({ method }) => method)).toEqual(['PUT', 'POST']);
  expect((await cask.raw(id)).length).toBeGreaterThan(9e6);
  expect((await verify(cask.folder)).problems).toEqual([]);
});

test('a server says so once in its log', async () => {
  const bucket = await newBucket();
  bucket.proxy.rule = likeB2;
  const warnings = [];
  const ignore = () => undefined;
  const log = {
    debug: ignore,
    info: ignore,
    error: ignore,
    warn: (_, text) => warnings.push(text),
    child: () => log,
  };
  const sink = await sinkWith({ node: 'a', archive: { s3: bucket.s3 } }, { log });
  for (const subject of ['one', 'two', 'three']) {
    await rollBag(sink.cask, [subject]);
    await expect.poll(() => sink.cask.status().bucket.pendingBags, { timeout: 20_000 }).toBe(0);
  }
  expect(warnings.filter((text) => text.includes('If-None-Match'))).toHaveLength(1);
});

test.each([
  [
    'a small file',
    (cask) => putAged(cask, 'one'),
    ({ method, key }) => method === 'PUT' && /key|audit|bag-info/.test(key),
  ],
  ['a file in parts', putLarge, isCompletion],
])('an object that appears before %s is written is not overwritten', async (_, putMail, isEarlier) => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { s3: { evictAfter: 0 } });
  putMail(cask);
  await cask.archives.archiveEmails();
  const key = `${cask.listArchives()[0].id}/data/messages.mbox`;
  bucket.proxy.rule = async (request) => {
    if (isEarlier(request)) await bucket.put(key, 'theirs');
    return likeB2(request);
  };
  expect(await cask.custody.sync()).toMatchObject({
    evicted: 0,
    problems: [{ detail: expect.stringContaining('has other content, and is not overwritten') }],
  });
  expect(String(await bucket.get(key))).toBe('theirs');
});

test("an object that another writes just afterwards is reported, and is not removed as one's own", async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a');
  await rollBag(cask, ['one']);
  const key = `${cask.listArchives()[0].id}/data/messages.mbox`;
  let isWritten = false;
  bucket.proxy.rule = async (request) => {
    if (request.key === key && isWritten) await bucket.put(key, 'theirs');
    isWritten ||= request.key === key && request.method === 'PUT';
    return likeB2(request);
  };
  expect((await cask.custody.sync()).problems).toMatchObject([
    { detail: expect.stringContaining('other content') },
  ]);
  expect(String(await bucket.get(key))).toBe('theirs');
});

test('a claim that appears meanwhile is kept, even if a gateway answers the HEAD with 404', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a');
  await rollBag(cask, ['one']);
  bucket.proxy.rule = async (request) => {
    if (isConditional(request)) await bucket.put('a/.node.json', '{"owner":"another"}');
    return request.method === 'HEAD' ? 404 : likeB2(request);
  };
  await expect(sync(cask)).rejects.toMatchObject({ code: 'NAME_TAKEN' });
  expect(String(await bucket.get('a/.node.json'))).toContain('another');
});

test('a 501 with another cause is reported, and later writes keep their condition', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a');
  await rollBag(cask, ['one']);
  bucket.proxy.rule = ({ method }) => (method === 'PUT' ? NOT_IMPLEMENTED : undefined);
  const puts = () => bucket.proxy.requests.filter(({ method }) => method === 'PUT');
  await expect(sync(cask)).rejects.toMatchObject({
    code: 'BUCKET_FAILED',
    message: expect.stringContaining('501 NotImplemented'),
  });
  expect(puts()).toHaveLength(2);
  Object.assign(bucket.proxy, { rule: undefined, requests: [] });
  expect(await sync(cask)).toMatchObject({ uploaded: 1, warnings: [] });
  expect(puts().every(isConditional)).toBe(true);
});
