import { once } from 'node:events';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { openFolder, putAged, subjectsIn, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { mail, scratch, sinkWith } from '../../support/sink.js';

const newBucket = buckets();

const keyOf = ({ folder }) => join(folder, 'signing.pub');

/** The node `a` with three uploaded bags, and a reader that trusts its key. */
async function threeUploaded(bucket, options = {}) {
  const a = await bucket.node('a', options);
  const ids = [];
  for (const [subject, days] of Object.entries({ one: 300, two: 200, three: 100 }))
    ids.push(...(await rollBag(a, [subject], days)));
  await sync(a);
  return { a, ids, reader: await bucket.node('reader', { archive: { publicKeys: [keyOf(a)] } }) };
}

test('a follower has the same messages, keeps no copy, writes nothing, and later asks only for what is new', async () => {
  const bucket = await newBucket();
  const { a, ids, reader } = await threeUploaded(bucket);
  bucket.proxy.requests = [];
  expect(await sync(reader)).toMatchObject({ readBags: 3, readMessages: 3, warnings: [] });
  expect(bucket.proxy.requests.filter(({ method }) => method !== 'GET')).toEqual([]);
  expect(bucket.proxy.requests.filter(({ key }) => key.endsWith('.mbox'))).toHaveLength(3);
  expect(existsSync(join(reader.folder, 'incoming'))).toBe(false);
  for (const id of ids) expect(await reader.get(id)).toEqual(await a.get(id));
  bucket.proxy.requests = [];
  expect(await sync(reader)).toMatchObject({ readBags: 0 });
  expect(bucket.proxy.requests.filter(({ key }) => key.startsWith('a/'))).toEqual([]);
  expect(reader.status().bucket.nodes).toMatchObject([{ node: 'a', sequence: 3 }]);
});

test('listings are paged', { timeout: 180_000 }, async () => {
  const bucket = await newBucket();
  const { reader } = await threeUploaded(bucket);
  for (let batch = 0; batch < 21; batch++)
    await Promise.all(
      Array.from({ length: 50 }, (_, at) => [`a/0/${batch}-${at}`, `0-${batch}-${at}`])
        .flat()
        .map((key) => bucket.put(key, 'x')),
    );
  expect(await sync(reader)).toMatchObject({ readMessages: 3 });
  expect(bucket.proxy.requests.filter(({ query }) => query.has('continuation-token'))).toHaveLength(2);
});

test.for([
  ['data/messages.mbox', 'CHANGED'],
  ['data/messages.index.jsonl', 'CHANGED'],
  ['bagit.txt', 'CHANGED'],
  ['tagmanifest-sha256.txt.sig', 'SIGNATURE'],
])(
  'a bag with a changed %s is left out until it is mended, and later ones are read',
  async ([name, code]) => {
    const bucket = await newBucket();
    const { reader } = await threeUploaded(bucket);
    const mend = await bucket.change((await bucket.keys(/00000002/)).find((key) => key.endsWith(name)));
    for (let time = 0; time < 2; time++)
      expect((await reader.custody.sync()).problems).toMatchObject([
        { code, bag: expect.stringContaining('00000002') },
      ]);
    expect(await subjectsIn(reader)).toEqual(['one', 'three']);
    expect(reader.status().bucket.followError.message).toContain('00000002');
    await mend();
    await sync(reader);
    expect(await subjectsIn(reader)).toEqual(['one', 'three', 'two']);
  },
);

test('a bag that comes late does not bring back mail that was deleted since', async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a');
  const [gone] = await rollBag(a, ['gone', 'kept']);
  await a.delete(gone);
  await rollBag(a, ['later']);
  await sync(a);
  const [key] = await bucket.keys(/00000001.*tagmanifest-sha256.txt$/);
  const manifest = await bucket.get(key);
  await bucket.remove(key);
  const reader = await bucket.node('reader');
  expect((await reader.custody.sync()).problems).toMatchObject([
    { code: 'MISSING', detail: 'bag 1 is missing' },
  ]);
  await bucket.put(key, manifest);
  await sync(reader);
  expect(await subjectsIn(reader)).toEqual(['kept', 'later']);
});

test('with public keys, bags of an unknown key or of none are refused; without, a warning says so', async () => {
  const bucket = await newBucket();
  const { reader } = await threeUploaded(bucket);
  const unsigned = await openFolder({ data: scratch(), node: 'stranger' });
  await rollBag(unsigned, ['unsigned']);
  await unsigned.close();
  const stranger = await bucket.node('stranger', { data: unsigned.folder });
  await rollBag(stranger, ['forged']);
  expect((await sync(stranger)).warnings).toEqual([expect.stringContaining('No public key is known')]);
  expect((await reader.custody.sync()).problems).toMatchObject([
    { code: 'SIGNATURE', detail: 'it is not signed' },
    { code: 'SIGNATURE', detail: expect.stringContaining('unknown key') },
  ]);
  expect(await subjectsIn(reader)).toEqual(['one', 'three', 'two']);
});

test('a chain that forks is not followed past the fork', async () => {
  const bucket = await newBucket();
  const a = await bucket.node('a');
  const twin = await bucket.node('a', {
    archive: { signingKey: join(a.folder, 'signing.key') },
    s3: { prefix: 'mail/elsewhere/deep' },
  });
  await rollBag(a, ['true']);
  for (const subject of ['other 1', 'other 2', 'other 3']) await rollBag(twin, [subject]);
  for (const cask of [a, twin]) await sync(cask, { follow: false });
  for (const key of await bucket.keys(/^elsewhere.*0000000[23]/))
    await bucket.put(key.replace('elsewhere/deep/', ''), await bucket.get(key));
  const reader = await bucket.node('reader');
  expect((await reader.custody.sync()).problems).toMatchObject([{ code: 'CHAIN' }]);
  expect(await subjectsIn(reader)).toEqual(['true']);
});

test.for([{}, { evictAfter: 0 }])(
  'a node expires only its own mail, and others then drop it (%j)',
  async (s3) => {
    const bucket = await newBucket();
    const options = { s3, retention: { maxAge: '150d' }, archive: { formats: ['mbox', 'parquet'] } };
    const { a, ids } = await threeUploaded(bucket, options);
    const b = await bucket.node('b', { retention: { maxAge: '1d', maxMessages: 1 } });
    putAged(b, 'own');
    await sync(b);
    expect(await b.custody.expire()).toMatchObject({ count: 0 });
    await expect(b.delete(ids[0])).rejects.toThrow('only on its node, a');
    expect(await b.deleteMatching('')).toBe(1);
    await sync(b);
    expect(await bucket.keys(/^a\/.*mbox$/)).toHaveLength(3);

    expect(await a.custody.expire()).toMatchObject({ count: 2 });
    expect(await sync(a)).toMatchObject({ purged: 2 });
    expect(await bucket.keys(/^a\/.*(mbox|parquet|catalogue)/)).toEqual(
      Array(3).fill(expect.stringContaining('00000003')),
    );
    expect(await sync(b)).toMatchObject({ removedMessages: 2 });
    const newcomer = await bucket.node('c');
    await sync(newcomer);
    for (const cask of [a, b, newcomer]) {
      expect(await subjectsIn(cask)).toEqual(['three']);
      expect((await verify(cask.folder)).problems).toEqual([]);
    }
  },
);

test('a payload that is taken from the bucket does not pass for expired', async () => {
  const bucket = await newBucket();
  const { reader } = await threeUploaded(bucket);
  for (const key of await bucket.keys(/00000001.*data\//)) await bucket.remove(key);
  expect((await reader.custody.sync()).problems).toMatchObject([{ code: 'MISSING' }]);
});

test("a journal's moves reach its followers, and a bag without an mbox is read too", async () => {
  const bucket = await newBucket();
  const options = { profile: 'journal', archive: { formats: ['json'] }, s3: { evictAfter: 0 } };
  const a = await bucket.node('a', options);
  const [id] = await rollBag(a, ['one']);
  await a.update(id, { mailbox: 'Legal' });
  await a.archives.archiveEmails();
  expect(await sync(a)).toMatchObject({ uploaded: 2, evicted: 0 });
  const reader = await bucket.node('reader');
  await sync(reader);
  expect(await subjectsIn(reader, 'mailbox:Legal')).toEqual(['one']);
  expect(String(await reader.raw(id))).toBe(mail('one'));
});

test("a server follows when told to, and does not post other nodes' mail", async () => {
  const bucket = await newBucket();
  const posted = [];
  const hook = createServer(async (request, response) =>
    response.end(String(posted.push((await json(request)).data.subject))),
  );
  await once(hook.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void hook.close());
  const webhooks = { urls: [`http://127.0.0.1:${hook.address().port}`], secret: 'secret' };
  const s3 = { ...bucket.s3, every: '100ms' };
  const a = await sinkWith({ node: 'a', archive: { s3, every: '100ms' } });
  const b = await sinkWith({ node: 'b', archive: { s3: { ...s3, follow: true }, every: '100ms' }, webhooks });
  const id = await a.send({ subject: 'At a' });
  expect((await b.cask.wait('subject:"At a"', { timeout: 30_000 })).messages).toMatchObject([{ id }]);
  await b.send({ subject: 'At b' });
  await expect.poll(() => posted).toEqual(['At b']);
  await expect.poll(() => bucket.keys(/^b\/.*tagmanifest-sha256.txt$/)).toHaveLength(1);
  expect(await a.subjects()).toEqual(['At a']);
  expect((await b.request(`/v1/messages/${id}`, { method: 'DELETE' })).status).toBe(403);
});

test("other nodes' mail survives a rebuild, and is read again after the loss of mail.db", async () => {
  const bucket = await newBucket();
  const { reader, ids } = await threeUploaded(bucket);
  await sync(reader);
  await reader.update(ids[0], { tags: ['mine'] });
  await reader.close();
  const run = (...args) => mailcask([...args, '--data', reader.folder], { env: bucket.env });
  expect(await run('rebuild')).toMatchObject({ status: 0 });
  expect((await run('list', 'tag:mine', 'body', '--json')).json().messages).toMatchObject([{ id: ids[0] }]);
  expect(await run('verify')).toMatchObject({ status: 0 });
  rmSync(join(reader.folder, 'mail.db'));
  expect((await bucket.run('sync', reader.folder, '--json')).json()).toMatchObject({ readMessages: 3 });
});

test('a second folder with the same name is refused by sync and serve, and goes on under another', async () => {
  const bucket = await newBucket();
  const [a, twin] = [await bucket.node('a'), await bucket.node('a')];
  await Promise.all([rollBag(a, ['first']), rollBag(twin, ['second'])]);
  await twin.close();
  await sync(a);
  const keys = await bucket.keys();
  for (const data of [twin.folder, scratch()]) {
    expect(await bucket.run('sync', data, '--node', 'a')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Another data folder uses the node name "a"'),
    });
    await expect(sinkWith({ data, node: 'a', archive: { s3: bucket.s3 } })).rejects.toMatchObject({
      code: 'NAME_TAKEN',
    });
  }
  expect(await bucket.run('sync', twin.folder, '--node', 'a', '--take-over')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('it has made a bag 1 of its own'),
  });
  expect(await bucket.keys()).toEqual(keys);
  expect(await bucket.run('sync', twin.folder, '--node', 'b')).toMatchObject({ status: 0 });
  await sync(a);
  expect(await subjectsIn(a)).toEqual(['first', 'second']);
});

test('a copy of a folder is refused once the two have parted', async () => {
  const bucket = await newBucket();
  const first = await bucket.node('a');
  await rollBag(first, ['shared']);
  await sync(first);
  await first.close();
  const data = scratch();
  cpSync(first.folder, data, { recursive: true });
  const a = await bucket.node('a', { data: first.folder });
  const copy = await bucket.node('a', { data }, { now: () => Date.now() + 5000 });
  await Promise.all([rollBag(a, ['original']), rollBag(copy, ['copy'])]);
  await sync(a);
  await expect(sync(copy)).rejects.toThrow("bag 2 there is not this folder's");
  expect(await bucket.keys(/00000002.*mbox/)).toHaveLength(1);
});

test('an empty folder takes over a lost node with its holds and its chain, and the old one is shut out', async () => {
  const bucket = await newBucket();
  const { a, ids } = await threeUploaded(bucket, { profile: 'journal', retention: { maxAge: '250d' } });
  await a.custody.expire();
  await a.holds.place('case', 'subject:two');
  await sync(a);
  const data = scratch();
  // It has followed the node before.
  expect(await bucket.run('sync', data, '--node', 'spare')).toMatchObject({ status: 0 });
  expect(await bucket.run('sync', data, '--node', 'typo', '--take-over')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no such node/),
  });
  expect(
    await bucket.run('sync', data, '--node', 'a', '--take-over', '--archive-public-keys', keyOf(a)),
  ).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('now the node a, with 2 messages and 1 hold'),
  });
  await expect(sync(a)).rejects.toMatchObject({ code: 'NAME_TAKEN' });

  const heir = await bucket.node(undefined, { data, retention: { maxAge: '1d' } });
  expect(heir.status()).toMatchObject({
    node: 'a',
    profile: 'journal',
    bucket: { foreignMessages: 0, nodes: [] },
  });
  expect(String(await heir.raw(ids[1]))).toBe(mail('two'));
  await rollBag(heir, ['four']);
  expect(await heir.custody.expire()).toMatchObject({ count: 1, held: 1 });
  await sync(heir);
  const reader = await bucket.node('reader', { archive: { publicKeys: [keyOf(heir)] } });
  await sync(reader);
  for (const cask of [heir, reader]) {
    expect(await subjectsIn(cask)).toEqual(['four', 'two']);
    expect((await verify(cask.folder)).problems).toEqual([]);
  }
});
