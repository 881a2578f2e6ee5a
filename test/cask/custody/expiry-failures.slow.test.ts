import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { testEveryFailure } from '../../support/every-failure.js';

testEveryFailure('an expiry', {
  run: (cask) => cask.custody.expire({ awaitIndex: false }),
  kept: ['held', 'unrolled'],
  done(cask) {
    expect(cask.status().messages).toBe(2);
    expect(
      cask.listArchives({ before: 3 }).map(({ id }) => existsSync(join(cask.folder, 'archive', id, 'data'))),
    ).toEqual([true, false]);
  },
});
