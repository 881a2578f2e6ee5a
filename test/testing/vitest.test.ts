import { describe } from 'vitest';
import { expect, test } from '../../src/testing/vitest.js';
import { sendTo } from '../support/sink.js';

describe('50 tests at once share one sink without cross-talk', () => {
  const urls = new Set();
  const everyoneIsIn = {};
  everyoneIsIn.promise = new Promise((resolve) => (everyoneIsIn.resolve = resolve));
  let running = 0;

  test.concurrent.for(Array.from({ length: 50 }, (_, number) => number))(
    'test %i',
    async (number, { sink, inbox, expect }) => {
      urls.add(sink.url);
      if (++running === 50) everyoneIsIn.resolve();
      await everyoneIsIn.promise;
      const waiting = inbox.waitFor('', { count: 3, timeout: '50s' });
      for (const step of [1, 2, 3])
        await sendTo(sink.smtp, {
          to: inbox.address,
          subject: 'The same for all',
          text: `${number}.${step}`,
        });
      expect((await waiting).map(({ text }) => text.trim())).toEqual([
        `${number}.1`,
        `${number}.2`,
        `${number}.3`,
      ]);
      await inbox.expectNone('', { timeout: 50 });
      await inbox.clear();
      expect(urls.size).toBe(1);
    },
  );
});

test('the matchers pass and fail with a reason', async ({ sink, inbox }) => {
  const send = () =>
    sendTo(sink.smtp, {
      to: inbox.address,
      text: 'See https://a.example/x',
      attachments: [{ filename: 'bill.pdf', content: 'x' }],
    });
  await expect(inbox).not.toReceiveMail('', { timeout: 0 });
  await expect(expect(inbox).toReceiveMail({ subject: 'x' }, { timeout: 0 })).rejects.toThrow(/none came/);
  await send();
  await expect(expect(inbox).not.toReceiveMail()).rejects.toThrow(/Expected no message/);
  await expect(expect(inbox).not.toReceiveMail('is:odd')).rejects.toThrow(/Bad query/);
  await expect(inbox).toReceiveMail({ subject: 'hello' });

  const [mail] = await inbox.list();
  expect(mail).toMatchMail({ subject: 'hello' });
  expect(mail).toHaveLink(/\/x$/);
  expect(mail).toHaveAttachment('bill');
  expect(mail).not.toHaveAttachment('photo');
  expect(() => expect(mail).toMatchMail({ subject: 'bye', text: 'see' })).toThrow(/but subject did not/);
  expect(() => expect(Promise.resolve(mail)).toHaveLink('x')).toThrow(
    /needs one message.*put "await" before it/,
  );
  await expect(expect(mail).not.toReceiveMail()).rejects.toThrow(/needs an inbox or a sink/);
  expect(() => expect(mail).toHaveLink('b.example')).toThrow(/it has \["https:\/\/a.example\/x"\]/);
});
