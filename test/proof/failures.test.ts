import { cpSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withFailure } from '../support/failing-files.js';
import { openFolder, threeBags, verify } from '../support/journal.js';
import { mail, scratch } from '../support/sink.js';

const retention = { maxAge: '150d' };
const EVERYTHING = ['a1', 'a2', 'b1', 'b2', 'c1', 'c2', 'unrolled'];

const WORKS = {
  'a roll': {
    run: (cask) => cask.archives.archiveEmails(),
    kept: EVERYTHING,
    done: (cask) => expect(cask.status()).toMatchObject({ messages: 7, unrolled: 0 }),
  },
  'an expiry': {
    run: (cask) => cask.custody.expire(),
    kept: ['b1', 'c1', 'c2', 'unrolled'],
    done(cask) {
      expect(cask.status().messages).toBe(4);
      expect(
        cask
          .listArchives({ before: 4 })
          .map(({ id }) => existsSync(join(cask.folder, 'archive', id, 'data'))),
      ).toEqual([true, true, false]);
    },
  },
  'a backup': {
    async run(cask, target) {
      // A copy either is no data folder yet, or is whole.
      if (!existsSync(join(target, 'mail.db'))) await cask.custody.backup(target);
    },
    kept: EVERYTHING,
    done: async (_cask, target) => expect(await verify(target)).toMatchObject({ problems: [], messages: 7 }),
  },
};

describe.for([
  ['fails once', false],
  ['and all after it fail', true],
])('when the Nth file operation %s', ([, forGood]) => {
  test.for(Object.entries(WORKS))(
    '%s loses nothing, for every N',
    { timeout: 300_000 },
    async ([, { run, kept, done }]) => {
      const template = await threeBags();
      await template.cask.holds.place('case', 'subject:b1');
      await template.cask.list();
      await template.cask.close();
      const root = scratch();
      const [data, target] = [join(root, 'data'), join(root, 'copy')];
      let failures = 0;
      for (let nth = 1, reached = true; reached; nth++) {
        for (const folder of [data, target]) rmSync(folder, { recursive: true, force: true });
        cpSync(template.data, data, { recursive: true });
        const failing = await openFolder({ data, retention });
        const outcome = await withFailure(nth, forGood, () => run(failing, target));
        await failing.close();
        reached = outcome.reached;
        if (outcome.error) failures++;

        const cask = await openFolder({ data, retention });
        const isSound = async () => {
          for (const name of kept)
            expect(String(await cask.raw(template.ids[name])), `N = ${nth}`).toBe(mail(name));
          expect((await verify(data)).problems, `N = ${nth}`).toEqual([]);
        };
        await isSound();
        await run(cask, target);
        await done(cask, target);
        await isSound();
        expect((await verify(data, { bagsOnly: true })).problems, `N = ${nth}`).toEqual([]);
        await cask.close();
      }
      expect(failures).toBeGreaterThan(40);
    },
  );
});
