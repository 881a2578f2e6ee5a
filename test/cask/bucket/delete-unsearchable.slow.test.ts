// Deleting mail of which the index has only the envelope, because it was cold or damaged when the index was made.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buckets, rollBag, sync } from '../../support/bucket.js';
import { putAged, subjectsIn } from '../../support/journal.js';

const newBucket = buckets();

/** Returns a folder with four unsearchable messages. */
async function unsearchableMail(state) {
  const bucket = await newBucket();
  const first = await bucket.node('a', { s3: { evictAfter: 0 } });
  const ids = await rollBag(first, ['keep 1', 'keep 2', 'keep 3', 'keep 4'], 100);
  await sync(first);
  await first.close();
  rmSync(join(first.folder, 'index.db'));
  if (state === 'damaged') await bucket.removeAll(/\.mbox/);
  else
    bucket.proxy.rule = ({ method, key }) =>
      method === 'GET' && key.includes('.mbox') ? { status: 403, error: 'InvalidObjectState' } : undefined;
  const cask = await bucket.node('a', { data: first.folder });
  expect(await subjectsIn(cask)).toEqual(['', '', '', '']);
  return { cask, ids };
}

test.each(['cold', 'damaged'])(
  'a delete by query takes %s mail only if it is certain to match',
  async (state) => {
    const { cask, ids } = await unsearchableMail(state);
    putAged(cask, 'other');
    expect(await cask.deleteMatching('-subject:keep')).toBe(1);
    for (const query of [
      '-keep',
      '-from:nobody@example.org',
      '-has:attachment',
      'has:warning',
      'older:1d -subject:keep',
      '-(subject:keep OR tag:keep)',
      '-(subject:keep older:1d)',
    ]) {
      expect(await subjectsIn(cask, query), query).toHaveLength(4);
      expect(await cask.deleteMatching(query), query).toBe(0);
    }

    await cask.update(ids[0], { tags: ['junk'] });
    expect(await cask.deleteMatching('tag:junk OR -subject:keep')).toBe(1);
    await cask.update(ids[1], { tags: ['junk'] });
    expect(await cask.deleteMatching('-(subject:keep -tag:junk)')).toBe(1);
    await cask.delete(ids[2]);
    expect(await cask.deleteMatching('')).toBe(1);
  },
);

test.each([
  ['its age', () => 'older:1d -tag:keep'],
  ['its envelope', ({ envelope }) => `to:${envelope.to[0]}`],
])('a delete by %s takes cold mail', async (_, queryFor) => {
  const { cask } = await unsearchableMail('cold');
  const { messages } = await cask.list('');
  expect(await cask.deleteMatching(queryFor(messages[0]))).toBe(4);
});
