// This is `mailcask/vitest`. It exports a `test` with the fixtures `sink` and `inbox`, and adds matchers for mail.
import { expect, test as base, type TestAPI } from 'vitest';
import { errorCode } from '../base/errors.js';
import type { FullMessage } from '../message/types.js';
import { connectSink } from './connect-sink.js';
import { checkPattern, describeFilter, describeMessage, mismatches } from './patterns.js';
import { startSink } from './start-sink.js';
import type { Inbox, MailFilter, MailPattern, MailView, Pattern, Sink, WaitForOptions } from './types.js';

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

/** Returns a matcher's result. If `actual` is given, a failure shows it in place of the keys that did not match. */
function matchMail(
  mail: FullMessage,
  pattern: MailPattern,
  actual?: unknown,
): { pass: boolean; message: () => string } {
  checkPattern(pattern);
  const reasons = mismatches(mail, pattern);
  const pass = reasons.length === 0;
  const found = actual === undefined ? `${reasons.join(', ')} did not` : `it has ${JSON.stringify(actual)}`;
  const message = (): string => {
    const expected = `Expected ${describeMessage(mail)}`;
    if (pass) return `${expected} not to match ${describeFilter(pattern)}`;
    return `${expected} to match ${describeFilter(pattern)}, but ${found}`;
  };
  return { pass, message };
}

expect.extend({
  async toReceiveMail(view: MailView, filter?: MailFilter, { timeout }: WaitForOptions = {}) {
    const { isNot } = this;
    try {
      if (isNot) await view.expectNone(filter, { timeout });
      else await view.waitFor(filter, { timeout });
      return { pass: !isNot, message: () => '' };
    } catch (error) {
      if (!/^(TIMEOUT|UNEXPECTED_MAIL)$/.test(errorCode(error))) throw error;
      return { pass: isNot, message: () => (error as Error).message };
    }
  },
  toMatchMail: (mail: FullMessage, pattern: MailPattern) => matchMail(mail, pattern),
  toHaveLink(mail: FullMessage, link: Pattern) {
    const addresses = mail.links.map(({ href }) => href);
    return matchMail(mail, { link }, addresses);
  },
  toHaveAttachment(mail: FullMessage, filename: Pattern) {
    const filenames = mail.attachments.map((attachment) => attachment.filename);
    return matchMail(mail, { filename }, filenames);
  },
});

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
      const { MAILCASK_URL: url, MAILCASK_HTTP_TOKEN: token } = process.env;
      const sink = await (url ? connectSink(url, { token }) : startSink());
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
