// `mailcask/vitest`: a `test` with `sink` and `inbox`, and matchers for mail.
import { expect, test as base, type TestAPI } from 'vitest';
import { errorCode } from '../base/errors.js';
import type { FullMessage } from '../message/types.js';
import { connectSink } from './connect-sink.js';
import { checkPattern, describeFilter, describeMessage, mismatches } from './patterns.js';
import { startSink } from './start-sink.js';
import type { Inbox, MailFilter, MailPattern, MailView, Pattern, Sink, WaitForOptions } from './types.js';

export interface MailFixtures {
  /** Shared by the tests of one file. With `MAILCASK_URL` set, the sink at that URL. */
  sink: Sink;
  /** New for each test. */
  inbox: Inbox;
}

declare module 'vitest' {
  // The type parameter has to repeat vitest's own.
  // eslint-disable-next-line @typescript-eslint/no-explicit-any, @typescript-eslint/no-unused-vars
  interface Matchers<T = any> {
    /** For an inbox or a sink: `waitFor`, or after `.not`, `expectNone`. */
    toReceiveMail(filter?: MailFilter, options?: WaitForOptions): Promise<void>;
    toMatchMail(pattern: MailPattern): void;
    toHaveLink(link: Pattern): void;
    toHaveAttachment(filename: Pattern): void;
  }
}

function matchMail(
  mail: FullMessage,
  pattern: MailPattern,
  seen?: unknown,
): { pass: boolean; message: () => string } {
  checkPattern(pattern);
  const reasons = mismatches(mail, pattern);
  const pass = reasons.length === 0;
  const found = seen === undefined ? `${reasons.join(', ')} did not` : `it has ${JSON.stringify(seen)}`;
  return {
    pass,
    message: () =>
      `Expected ${describeMessage(mail)} ${pass ? 'not ' : ''}to match ${describeFilter(pattern)}${pass ? '' : `, but ${found}`}`,
  };
}

expect.extend({
  async toReceiveMail(view: MailView, filter?: MailFilter, { timeout }: WaitForOptions = {}) {
    const { isNot } = this;
    try {
      await (isNot ? view.expectNone(filter, { timeout }) : view.waitFor(filter, { timeout }));
      return { pass: !isNot, message: () => '' };
    } catch (error) {
      if (!/^(TIMEOUT|UNEXPECTED_MAIL)$/.test(errorCode(error))) throw error;
      return { pass: isNot, message: () => (error as Error).message };
    }
  },
  toMatchMail: (mail: FullMessage, pattern: MailPattern) => matchMail(mail, pattern),
  toHaveLink: (mail: FullMessage, link: Pattern) =>
    matchMail(
      mail,
      { link },
      mail.links.map(({ href }) => href),
    ),
  toHaveAttachment: (mail: FullMessage, filename: Pattern) =>
    matchMail(
      mail,
      { filename },
      mail.attachments.map((attachment) => attachment.filename),
    ),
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
