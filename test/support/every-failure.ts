import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withFailure } from './failing-files.js';
import { openFolder, putAged, verify } from './journal.js';
import { folderOf, mail, scratch } from './sink.js';

/** A journal with a bag of old mail, one of which half is old and held, unrolled mail, and an unsealed audit entry. */
async function template() {
  const cask = await openFolder({ data: scratch(), profile: 'journal' });
  const ids = { old: putAged(cask, 'old', 300) };
  await cask.archives.archiveEmails();
  Object.assign(ids, { held: putAged(cask, 'held', 200), due: putAged(cask, 'due', 200) });
  await cask.archives.archiveEmails();
  await cask.holds.place('case', 'subject:held');
  ids.unrolled = putAged(cask, 'unrolled');
  await cask.list();
  await cask.close();
  return { folder: cask.folder, ids };
}

/**
 * For every N: fails the Nth file operation of `run`, opens the folder again, finds the `kept` mail whole and the
 * folder sound, and runs it again, after which `done` must hold. Both are also given a spare path.
 */
export function testEveryFailure(name, { run, kept, done }) {
  test.for([
    ['fails once', false],
    ['and all after it fail', true],
  ])(
    `${name} loses nothing when its Nth file operation %s, for every N`,
    { timeout: 1_800_000 },
    async ([, forGood]) => {
      const [{ folder, ids }, root] = [await template(), scratch()];
      const [data, spare] = [join(root, 'data'), join(root, 'spare')];
      const open = () => openFolder({ data, retention: { maxAge: '150d' } });
      let failures = 0;
      for (let nth = 1, reached = true; reached; nth++) {
        for (const path of [data, spare]) rmSync(path, { recursive: true, force: true });
        cpSync(folder, data, { recursive: true });
        const failing = await open();
        // A copy is a standby. A real promotion would roll the audit entry that the template leaves unsealed.
        folderOf(failing).store.role.promote();
        const outcome = await withFailure(nth, forGood, () => run(failing, spare));
        await failing.close();
        reached = outcome.reached;
        if (outcome.error) failures++;

        const cask = await open();
        const expectSound = async (bagsOnly) => {
          for (const subject of kept)
            expect(String(await cask.raw(ids[subject])), `N = ${nth}`).toBe(mail(subject));
          expect((await verify(data, { bagsOnly })).problems, `N = ${nth}`).toEqual([]);
        };
        await expectSound(false);
        await run(cask, spare);
        await done(cask, spare);
        for (const bagsOnly of [false, true]) await expectSound(bagsOnly);
        await cask.close();
      }
      expect(failures).toBeGreaterThan(40);
    },
  );
}
