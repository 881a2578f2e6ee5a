// A node's folder and its bucket, as each released format left them. Never change these fixtures.
import { cpSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buckets, sync } from '../../support/bucket.js';
import { verify } from '../../support/journal.js';
import { mail, scratch } from '../../support/sink.js';

const newBucket = buckets();

test('a folder of format 3 reads its evicted and foreign mail, and goes on uploading', async () => {
  const [fixture, data] = ['test/fixtures/bucket/format-3', scratch()];
  const bucket = await newBucket({ name: 'fixture' });
  for (const key of readdirSync(join(fixture, 'objects'), { recursive: true })) {
    const path = join(fixture, 'objects', key);
    if (statSync(path).isFile()) await bucket.put(key, readFileSync(path));
  }
  cpSync(join(fixture, 'folder'), data, { recursive: true });
  const note = join(data, 'archive/_bucket.json');
  writeFileSync(note, readFileSync(note, 'utf8').replace(/http:[^"]+/, bucket.s3.endpoint));

  const cask = await bucket.node('a', { data });
  const { messages } = await cask.list();
  expect(messages.map(({ subject }) => subject).sort()).toEqual([
    'evicted',
    'foreign',
    'pending',
    'unrolled',
  ]);
  for (const { id, subject } of messages) expect(String(await cask.raw(id))).toBe(mail(subject));
  expect(await sync(cask)).toMatchObject({ uploaded: 1, readBags: 0 });
  expect((await verify(data)).problems).toEqual([]);
  expect(await sync(await bucket.node('newcomer'))).toMatchObject({ readMessages: 3 });
});
