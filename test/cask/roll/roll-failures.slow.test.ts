import { expect } from 'vitest';
import { testEveryFailure } from '../../support/every-failure.js';

testEveryFailure('a roll', {
  run: (cask) => cask.archives.archiveEmails(),
  kept: ['old', 'held', 'due', 'unrolled'],
  done: (cask) => expect(cask.status()).toMatchObject({ messages: 4, unrolled: 0 }),
});
