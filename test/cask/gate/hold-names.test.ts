// A folder that has not read every bag may use the name of a hold that it does not know. No hold is lost by that.
import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openFolder, subjectsIn, threeBags } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { scratch } from '../../support/sink.js';

const retention = { maxAge: '1d' };

/** Returns a rebuilt folder that lacks the bag which holds a1 under the name "case". */
async function withoutHoldBag() {
  const { data, cask } = await threeBags();
  await cask.holds.place('case', 'subject:a1');
  const bag = join(data, 'archive', cask.listArchives()[0].id);
  await cask.archives.archiveEmails();
  await cask.close();
  const away = join(scratch(), 'bag');
  renameSync(bag, away);
  rmSync(join(data, 'mail.db'));
  await mailcask(['rebuild', '--data', data]);
  return { cask: await openFolder({ data }), putBack: () => renameSync(away, bag) };
}

async function subjectsAfterRebuildAndExpiry(cask) {
  await cask.close();
  await mailcask(['rebuild', '--data', cask.folder]);
  const rebuilt = await openFolder({ data: cask.folder, retention });
  await rebuilt.custody.promote();
  await rebuilt.custody.expire();
  return subjectsIn(rebuilt, '-subject:unrolled');
}

test('a second hold with the same name does not replace the first', async () => {
  const { cask, putBack } = await withoutHoldBag();
  await cask.holds.place('case', 'subject:b1');
  putBack();
  expect(await subjectsAfterRebuildAndExpiry(cask)).toEqual(['a1', 'b1']);
});

test('lifting the second hold does not lift the first', async () => {
  const { cask, putBack } = await withoutHoldBag();
  await cask.holds.place('case', 'subject:b1');
  await cask.holds.lift('case');
  putBack();
  expect(await subjectsAfterRebuildAndExpiry(cask)).toEqual(['a1']);
});

test('a bag that was given up shuts the gate again when it turns up with a hold', async () => {
  const { cask, putBack } = await withoutHoldBag();
  await cask.custody.promote({ lost: [4], reason: 'Mislaid' });
  await cask.close();
  putBack();
  const again = await openFolder({ data: cask.folder, retention });
  await expect(again.custody.expire()).rejects.toThrow('mailcask rebuild');
  expect(await subjectsAfterRebuildAndExpiry(again)).toEqual(['a1']);
});

test('a folder from before the list of expected bags writes that list at its next roll', async () => {
  const { data, cask } = await threeBags();
  await cask.holds.place('case', 'subject:a1');
  const holdBag = join(data, 'archive', cask.listArchives()[0].id);
  const list = join(data, 'archive/_expected.json');
  rmSync(list);
  await cask.close();
  await (await openFolder({ data })).close();
  await mailcask(['roll', '--data', data]);
  expect(existsSync(list)).toBe(true);

  rmSync(holdBag, { recursive: true });
  rmSync(join(data, 'mail.db'));
  await mailcask(['rebuild', '--data', data]);
  expect((await mailcask(['promote', '--data', data])).stderr).toContain('lacks bag 00000004');
});
