// Implements the matchers for mail, in the form that `expect.extend` takes in vitest and in Playwright.
import { isPromise } from 'node:util/types';
import { MailcaskError, errorCode } from '../base/errors.js';
import type { FullMessage } from '../message/types.js';
import { checkPattern, describeFilter, describeMessage, mismatches } from './patterns.js';
import type { MailFilter, MailPattern, MailView, Pattern, WaitForOptions } from './types.js';

export interface MatcherResult {
  pass: boolean;
  message: () => string;
}

/** Throws unless the value that was given to `expect` is an object with the key. `wanted` names such a value. */
function checkReceived(received: unknown, key: string, wanted: string): void {
  if (typeof received === 'object' && received !== null && key in received) return;
  const hint = isPromise(received) ? ', and got a promise; put "await" before it' : '';
  throw new MailcaskError('INVALID_USAGE', `This matcher needs ${wanted}${hint}`);
}

function checkIsMessage(received: unknown): void {
  checkReceived(received, 'links', 'one message, such as waitFor returns');
}

/** Returns a matcher's result. If `actual` is given, a failure shows it in place of the keys that did not match. */
function matchMail(mail: FullMessage, pattern: MailPattern, actual?: unknown): MatcherResult {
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

export const mailMatchers = {
  /** Calls `waitFor` on an inbox or a sink. After `.not`, it calls `expectNone`. */
  async toReceiveMail(
    this: { isNot: boolean },
    view: MailView,
    filter?: MailFilter,
    { timeout }: WaitForOptions = {},
  ): Promise<MatcherResult> {
    checkReceived(view, 'waitFor', 'an inbox or a sink');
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

  /** Passes if the message matches every key of the pattern. */
  toMatchMail(mail: FullMessage, pattern: MailPattern): MatcherResult {
    checkIsMessage(mail);
    return matchMail(mail, pattern);
  },

  /** Passes if the address or the text of one of the message's links matches. */
  toHaveLink(mail: FullMessage, link: Pattern): MatcherResult {
    checkIsMessage(mail);
    const addresses = mail.links.map(({ href }) => href);
    return matchMail(mail, { link }, addresses);
  },

  /** Passes if the name of one of the message's attachments matches. */
  toHaveAttachment(mail: FullMessage, filename: Pattern): MatcherResult {
    checkIsMessage(mail);
    const filenames = mail.attachments.map((attachment) => attachment.filename);
    return matchMail(mail, { filename }, filenames);
  },
};
