// This is `mailcask/playwright`. It exports a `test` with the fixtures `sink` and `inbox`, and an `expect` with
// matchers for mail.
import {
  expect as baseExpect,
  test as baseTest,
  type Expect,
  type ExpectMatcherState,
  type PlaywrightTestArgs,
  type PlaywrightTestOptions,
  type PlaywrightWorkerArgs,
  type PlaywrightWorkerOptions,
  type TestType,
} from '@playwright/test';
import { MAX_WAIT } from '../cask/search/mail-feed.js';
import { mailMatchers, type MatcherResult } from './matchers.js';
import { openSinkForTests } from './open-sink.js';
import type { Inbox, MailFilter, MailView, Sink, WaitForOptions } from './types.js';

export interface MailFixtures {
  /** Each test gets a new inbox. */
  inbox: Inbox;
}

export interface MailWorkerFixtures {
  /** The tests of one worker share this sink. If `MAILCASK_URL` is set, it is the sink at that URL. */
  sink: Sink;
}

const matchers = {
  ...mailMatchers,
  /** Calls `waitFor` on an inbox or a sink, by default with the expect timeout. After `.not`, it calls `expectNone`. */
  toReceiveMail(
    this: ExpectMatcherState,
    view: MailView,
    filter?: MailFilter,
    options: WaitForOptions = {},
  ): Promise<MatcherResult> {
    // Playwright reads an expect timeout of 0 as no limit, so it becomes the longest wait that a sink allows.
    const expectTimeout = this.timeout === 0 ? MAX_WAIT : Math.min(this.timeout, MAX_WAIT);
    // A passing `.not` always takes its whole timeout, so it keeps the short default of `expectNone`.
    const defaultTimeout = this.isNot ? undefined : expectTimeout;
    const timeout = options.timeout ?? defaultTimeout;
    return mailMatchers.toReceiveMail.call(this, view, filter, { timeout });
  },
};

/**
 * @example
 * await expect(inbox).toReceiveMail({ subject: /confirm/i });
 */
export const expect: Expect<typeof matchers> = baseExpect.extend(matchers);

/**
 * @example
 * test('sign-up sends a link', async ({ page, inbox }) => {
 *   await signUp(page, inbox.address);
 *   expect(await inbox.waitFor()).toHaveLink(/confirm/);
 * });
 */
export const test: TestType<
  PlaywrightTestArgs & PlaywrightTestOptions & MailFixtures,
  PlaywrightWorkerArgs & PlaywrightWorkerOptions & MailWorkerFixtures
> = baseTest.extend<MailFixtures, MailWorkerFixtures>({
  sink: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern
    async ({}, use) => {
      const sink = await openSinkForTests();
      await use(sink);
      await sink.close();
    },
    { scope: 'worker' },
  ],
  async inbox({ sink }, use) {
    await use(sink.inbox());
  },
});
