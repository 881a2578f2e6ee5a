import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { testEveryFailure } from '../../support/every-failure.js';
import { verify } from '../../support/journal.js';

testEveryFailure('a backup', {
  async run(cask, target) {
    // A copy either is no data folder yet, or is whole.
    if (!existsSync(join(target, 'mail.db'))) await cask.custody.backup(target);
  },
  kept: ['old', 'held', 'due', 'unrolled'],
  done: async (_cask, target) => expect(await verify(target)).toMatchObject({ problems: [], messages: 4 }),
});
