// What only a real server has: Object Lock and encryption.
import { randomBytes } from 'node:crypto';
import { expect } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { DAY, putAged, verify } from '../../support/journal.js';
import { scratch } from '../../support/sink.js';
import { testWith } from '../../support/tools.js';

const newBucket = buckets({ ceph: true });
const test = testWith('radosgw', 'ceph-mon', 'ceph-osd');

const headsOf = async (bucket, pattern) =>
  Promise.all((await bucket.keys(pattern)).map((key) => bucket.send('HeadObject', key)));

async function expectUndeletable(bucket, pattern) {
  for (const key of await bucket.keys(pattern)) {
    const { VersionId } = await bucket.send('HeadObject', key);
    await expect(bucket.send('DeleteObject', key, { VersionId })).rejects.toMatchObject({
      name: 'AccessDenied',
    });
  }
}

const payloadVersions = async (bucket) => {
  const { Versions = [], DeleteMarkers = [] } = await bucket.send('ListObjectVersions');
  return [...Versions, ...DeleteMarkers].filter(
    ({ Key }) => Key.includes('00000001-') && Key.includes('/data/'),
  );
};

test('every object of a bag is locked until its last message is due, and for longer when retention grows', async () => {
  const bucket = await newBucket({ lock: true });
  const first = await bucket.node('a', { s3: { lock: 'governance' }, retention: { maxAge: '30d' } });
  putAged(first, 'older', 20);
  putAged(first, 'multipart', 10, { body: randomBytes(7e6).toString('base64') });
  await first.archives.archiveEmails();
  const last = Date.parse(first.listArchives()[0].lastReceivedAt);
  const expectLocks = async (ObjectLockMode, until) => {
    const ObjectLockRetainUntilDate = new Date(Math.ceil(until / 1000) * 1000);
    expect(await headsOf(bucket, /^a\/\d/)).toMatchObject(
      Array(8).fill({ ObjectLockMode, ObjectLockRetainUntilDate }),
    );
    await expectUndeletable(bucket, /^a\/\d/);
  };
  expect(await sync(first)).toMatchObject({ locked: 1 });
  await expectLocks('GOVERNANCE', last + 30 * DAY);
  expect(await sync(first)).toMatchObject({ locked: 0 });

  for (const [maxAge, until] of [
    ['60d', last + 60 * DAY],
    ['40d', last + 60 * DAY],
    ['100y', Date.UTC(2106, 0)],
  ]) {
    await sync(
      await bucket.node('a', { data: first.folder, s3: { lock: 'governance' }, retention: { maxAge } }),
    );
    await expectLocks('GOVERNANCE', until);
  }
  await sync(
    await bucket.node('a', { data: first.folder, s3: { lock: 'compliance' }, retention: { maxAge: '100y' } }),
  );
  await expectLocks('GOVERNANCE', Date.UTC(2106, 0));
});

test('a legal hold follows its mail, and once it is lifted an expiry leaves no version behind', async () => {
  const bucket = await newBucket({ lock: true });
  const cask = await bucket.node('a', {
    s3: { lock: 'compliance', evictAfter: 0 },
    retention: { maxAge: '30d' },
  });
  await rollBag(cask, ['wanted', 'beside it'], 100);
  await rollBag(cask, ['other']);
  await sync(cask);
  await cask.holds.place('case', 'subject:wanted');
  await rollBag(cask, ['wanted too']);
  await sync(cask);
  const held = async () =>
    (await headsOf(bucket, /mbox$/)).map((head) => head.ObjectLockLegalHoldStatus === 'ON');
  expect(await held()).toEqual([true, false, true]);
  await expectUndeletable(bucket, /^a\/\d.*00000001-/);

  await cask.holds.lift('case');
  await cask.custody.expire();
  expect(await sync(cask)).toMatchObject({ purged: 1 });
  expect(await held()).toEqual([false, false]);
  expect(await payloadVersions(bucket)).toEqual([]);
  expect((await verify(cask.folder)).problems).toEqual([]);
});

test('mail that is deleted early leaves the bucket when its lock ends', async () => {
  const bucket = await newBucket({ lock: true });
  const cask = await bucket.node('a', { s3: { lock: 'compliance' }, retention: { maxAge: '15s' } });
  const [id] = await rollBag(cask, ['one']);
  await sync(cask);
  await cask.delete(id);
  expect(await sync(cask)).toMatchObject({ purged: 0 });
  expect(await payloadVersions(bucket)).toHaveLength(2);
  expect(cask.status().bucket.unpurgedBags).toBe(1);
  await expect.poll(async () => (await sync(cask)).purged, { interval: 500 }).toBe(1);
  expect(await payloadVersions(bucket)).toEqual([]);
});

test('an object that is hidden when a hold is placed is reported, and held once it is back', async () => {
  const bucket = await newBucket({ lock: true });
  const cask = await bucket.node('a', { s3: { lock: 'holds' } });
  await rollBag(cask, ['one']);
  await sync(cask);
  const [mbox] = await bucket.keys(/mbox$/);
  const { VersionId } = await bucket.remove(mbox);
  await cask.holds.place('case', '');
  expect((await cask.custody.sync()).problems).toMatchObject([{ code: 'MISSING' }]);
  await bucket.send('DeleteObject', mbox, { VersionId });
  await sync(cask);
  await expectUndeletable(bucket, /00000001-/);
});

test("a hold is set on every version, and not taken for set on a gateway's word", async () => {
  const bucket = await newBucket({ lock: true });
  const cask = await bucket.node('a', { s3: { lock: 'holds' } });
  await rollBag(cask, ['one']);
  await sync(cask);
  await bucket.change((await bucket.keys(/mbox$/))[0]);
  const holds = async () =>
    Promise.all(
      (await payloadVersions(bucket)).map(
        async ({ Key, VersionId }) =>
          (await bucket.send('HeadObject', '', { Key, VersionId })).ObjectLockLegalHoldStatus,
      ),
    );
  await cask.holds.place('case', '');
  bucket.proxy.rule = ({ query }) => (query.has('legal-hold') ? { page: 200 } : undefined);
  await expect(sync(cask)).rejects.toMatchObject({ code: 'BUCKET_FAILED' });
  bucket.proxy.rule = undefined;
  await sync(cask);
  expect(await holds()).toEqual(['ON', 'ON', 'ON']);
  await cask.holds.lift('case');
  await sync(cask);
  expect(await holds()).not.toContain('ON');
});

test("a legal hold that someone else has set outlasts a lift and a recheck, and Mailcask's own do not", async () => {
  const bucket = await newBucket({ lock: true });
  const cask = await bucket.node('a', { s3: { lock: 'holds' } });
  await rollBag(cask, ['one']);
  await sync(cask);
  const [mbox] = await bucket.keys(/mbox$/);
  await bucket.send('PutObjectLegalHold', mbox, { LegalHold: { Status: 'ON' } });
  const heldKeys = async () => {
    const [keys, heads] = [await bucket.keys(/00000001-/), await headsOf(bucket, /00000001-/)];
    return keys.filter((_, at) => heads[at].ObjectLockLegalHoldStatus === 'ON');
  };
  expect((await sync(cask, { recheck: true })).warnings).toEqual([expect.stringContaining('stays on')]);
  await cask.holds.place('case', 'subject:one');
  await sync(cask);
  expect(await heldKeys()).toEqual(await bucket.keys(/00000001-/));

  // The record of which legal holds are its own is in the bags, so it outlives the folder.
  await cask.archives.archiveEmails();
  await sync(cask);
  const data = scratch();
  await bucket.run('sync', data, '--node', 'a', '--take-over', '--archive-s3-lock', 'holds');
  const heir = await bucket.node('a', { data, s3: { lock: 'holds' } });
  await heir.holds.lift('case');
  await sync(heir);
  await sync(heir, { recheck: true });
  expect(await heldKeys()).toEqual([mbox]);
});

test('a standby that lifts a hold releases no legal hold', async () => {
  const bucket = await newBucket({ lock: true });
  const cask = await bucket.node('a', { s3: { lock: 'holds' } });
  await rollBag(cask, ['one']);
  await cask.holds.place('case', 'subject:one');
  await sync(cask);
  const { location: data } = await cask.custody.backup(scratch());
  const drill = await bucket.node('a', { data, s3: { lock: 'holds' } });
  await drill.holds.lift('case');
  await drill.custody.sync();
  await expectUndeletable(bucket, /00000001-/);
});

test('a take-over does not lift the hold on mail that it could not read in', async () => {
  const bucket = await newBucket({ lock: true });
  const cask = await bucket.node('a', { s3: { lock: 'holds' } });
  await rollBag(cask, ['one']);
  await cask.holds.place('case', 'subject:one');
  await sync(cask);
  await bucket.removeAll(/00000001.*index/);
  const taken = await bucket.run(
    'sync',
    scratch(),
    '--node',
    'a',
    '--take-over',
    '--archive-s3-lock',
    'holds',
  );
  expect(taken.stdout).toContain('with 0 messages and 1 hold');
  await expectUndeletable(bucket, /00000001-/);
});

test('an expiry also purges the versions that a delete or a later write has hidden', async () => {
  const bucket = await newBucket({ lock: true });
  const cask = await bucket.node('a', { retention: { maxAge: '1d' } });
  await rollBag(cask, ['one'], 100);
  await sync(cask);
  const [mbox] = await bucket.keys(/mbox$/);
  await bucket.change(mbox);
  await bucket.remove(mbox);
  await sync(cask, { recheck: true });
  await cask.custody.expire();
  expect(await sync(cask)).toMatchObject({ purged: 1 });
  expect(await payloadVersions(bucket)).toEqual([]);
});

test('an endpoint that names the bucket is told apart from a missing object', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { s3: { endpoint: `${bucket.s3.endpoint}/${bucket.s3.bucket}` } });
  await expect(sync(cask)).rejects.toThrow('must not name the bucket');
});

test('objects are encrypted on request, and read by ranges all the same', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a', { s3: { encryption: 'aws:kms', kmsKey: 'test-key', evictAfter: 0 } });
  putAged(cask, 'multipart', 0, { body: randomBytes(7e6).toString('base64') });
  const [id] = await rollBag(cask, ['small']);
  expect(await sync(cask)).toMatchObject({ evicted: 1 });
  expect(await headsOf(bucket)).toMatchObject(Array(9).fill({ ServerSideEncryption: 'aws:kms' }));
  expect((await cask.get(id)).subject).toBe('small');
});

test('the parts of an upload that was cut short are given up', async () => {
  const bucket = await newBucket();
  const cask = await bucket.node('a');
  putAged(cask, 'multipart', 0, { body: randomBytes(7e6).toString('base64') });
  await cask.archives.archiveEmails();
  await bucket.send('CreateMultipartUpload', `${cask.listArchives()[0].id}/data/messages.mbox`);
  await sync(cask);
  expect((await bucket.send('ListMultipartUploads')).Uploads ?? []).toEqual([]);
});
