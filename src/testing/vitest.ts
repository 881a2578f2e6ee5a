// This is `mailcask/vitest`. It exports a `test` with the fixtures `sink` and `inbox`, and adds matchers for mail.
import { expect, test as base, type TestAPI } from 'vitest';
import { mailMatchers } from './matchers.js';
import { openSinkForTests } from './open-sink.js';
import type { Inbox, MailFilter, MailPattern, Pattern, Sink, WaitForOptions } from './types.js';

export interface MailFixtures {
  /** The tests of one file share this sink. If `MAILCASK_URL` is set, it is the sink at that URL. */
  sink: Sink;
  /** Each test gets a new inbox. */
  inbox: Inbox;
}

declare module 'vitest' {
  // The type parameter has to repeat vitest's own.
  // eslint-disable-next-line @typescript-eslint/no-explicit-any, @typescript-eslint/no-unused-vars
  interface Matchers<T = any> {
    /** Calls `waitFor` on an inbox or a sink. After `.not`, it calls `expectNone`. */
    toReceiveMail(filter?: MailFilter, options?: WaitForOptions): Promise<void>;
    toMatchMail(pattern: MailPattern): void;
    toHaveLink(link: Pattern): void;
    toHaveAttachment(filename: Pattern): void;
  }
}

expect.extend(mailMatchers);

/**
 * @example
 * test('sign-up sends a link', async ({ sink, inbox }) => {
 *   await signUp(inbox.address, sink.smtp);
 *   expect(await inbox.waitFor()).toHaveLink(/confirm/);
 * });
 */
export const test: TestAPI<MailFixtures> = base.extend<MailFixtures>({
  sink: [
    // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's needs from this pattern
    async ({}, use) => {
      const sink = await openSinkForTests();
      await use(sink);
      await sink.close();
    },
    { scope: 'file' },
  ],
  async inbox({ sink }, use) {
    await use(sink.inbox());
  },
});

export { expect };
