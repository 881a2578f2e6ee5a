// A node that gets another prefix or another name.
import { expect, test } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { subjectsIn, verify } from '../../support/journal.js';
import { mail, scratch } from '../../support/sink.js';

const newBucket = buckets();

test('a folder moves to another prefix only with all its mail', async () => {
  const bucket = await newBucket();
  const first = await bucket.node('a', { s3: { evictAfter: 0 } });
  const [id] = await rollBag(first, ['one']);
  await sync(first);
  await first.close();
  const cask = await bucket.node('a', { data: first.folder, s3: { prefix: '/mail/moved/' } });
  await expect(sync(cask)).rejects.toThrow(/reads mail from .* sync --fetch/);
  expect(String(await cask.raw(id))).toBe(mail('one'));
  expect(await cask.custody.fetchEvicted()).toBe(1);
  expect(await sync(cask)).toMatchObject({ uploaded: 1 });
  expect(await bucket.keys(/^moved\/a\/.*mbox$/)).toHaveLength(1);
});

test('a copy that lacks any object of an evicted bag is refused, and a whole one gets new links', async () => {
  const bucket = await newBucket();
  const first = await bucket.node('a', { s3: { evictAfter: 0 }, archive: { formats: ['mbox', 'parquet'] } });
  for (const subject of ['one', 'two', 'three']) await rollBag(first, [subject]);
  await sync(first);
  await first.close();
  const cask = await bucket.node('a', { data: first.folder, s3: { prefix: 'mail/moved' } });
  await bucket.copy(/^a\/(?!.*00000002.*mbox)/, (key) => `moved/${key}`);
  await expect(sync(cask)).rejects.toThrow(/moved\/a\/.*00000002.*mbox is not there/);
  await bucket.copy(/^a\/.*00000002.*mbox/, (key) => `moved/${key}`);
  await bucket.removeAll(/^moved.*00000001.*bag-info/);
  const mend = await bucket.change((await bucket.keys(/^moved.*00000003.*mbox/))[0]);
  expect((await cask.custody.sync()).problems).toMatchObject([
    { code: 'CHANGED', bag: expect.stringContaining('00000003') },
  ]);
  await mend();
  await sync(cask, { recheck: true });
  expect((await verify(cask.folder)).problems).toEqual([]);

  await bucket.change((await bucket.keys(/^moved.*catalogue/))[0]);
  expect((await verify(cask.folder)).problems).toMatchObject([
    { code: 'CHANGED', bag: expect.stringContaining('.catalogue') },
  ]);
});

test('a renamed node keeps its followers, and does not take back its own removed mail', async () => {
  const bucket = await newBucket();
  const before = await bucket.node('z');
  const [kept, gone] = await rollBag(before, ['kept', 'gone']);
  await rollBag(before, ['old'], 100);
  await sync(before);
  await before.close();
  const early = await bucket.node('early');
  await sync(early);
  await early.update(kept, { tags: ['mine'] });

  const renamed = await bucket.node('b', { data: before.folder, retention: { maxAge: '50d' } });
  await renamed.delete(gone);
  await renamed.custody.expire();
  const late = await bucket.node('late');
  for (const cask of [renamed, early, late]) await sync(cask);
  expect(await subjectsIn(renamed)).toEqual(['kept']);

  await bucket.removeAll(/^z\//);
  for (const cask of [renamed, early, late]) {
    await sync(cask);
    expect(await subjectsIn(cask)).toEqual(['kept']);
    expect(String(await cask.raw(kept))).toBe(mail('kept'));
    expect((await verify(cask.folder)).problems).toEqual([]);
  }
  expect(await subjectsIn(early, 'tag:mine')).toEqual(['kept']);
  expect(early.status().bucket).toMatchObject({ foreignMessages: 1, nodes: [{ node: 'b' }] });
});

test('a node whose folder is simply taken from the bucket is missed', async () => {
  const bucket = await newBucket();
  const [a, reader] = [await bucket.node('a'), await bucket.node('reader')];
  await rollBag(a, ['one']);
  for (const cask of [a, reader]) await sync(cask);
  await bucket.removeAll(/^a\//);
  await reader.custody.sync();
  expect((await verify(reader.folder)).problems).toMatchObject([{ code: 'MISSING' }]);
});

test.for([/00000001/, /00000001.*mbox/])(
  'the loss of %s keeps no other bag from coming back, or from moving',
  async (lost) => {
    const bucket = await newBucket();
    const first = await bucket.node('a', { s3: { evictAfter: 0 } });
    for (const subject of ['lost', 'evicted']) await rollBag(first, [subject]);
    await sync(first);
    await rollBag(first, ['unshipped']);
    await bucket.removeAll(lost);
    await expect(first.custody.fetchEvicted()).rejects.toThrow(/1 bag came back and 1 did not.* bag 1/);
    await first.close();
    const renamed = await bucket.node('b', { data: first.folder });
    expect(await renamed.custody.sync({ follow: false })).toMatchObject({ uploaded: 2, problemCount: 1 });
    await sync(renamed, { follow: false });
    expect(
      (await bucket.run('sync', scratch(), '--node', 'b', '--take-over', '--upload-only')).stdout,
    ).toContain('with 2 messages');
  },
);
