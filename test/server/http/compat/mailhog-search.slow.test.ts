import mailhog from 'mailhog';
import { expect, test } from 'vitest';
import { sinkWith } from '../../../support/sink.js';

test("a search by sender matches the envelope's as well as the header's, page by page", async () => {
  const sink = await sinkWith();
  const client = mailhog({ host: '127.0.0.1', port: Number(new URL(sink.url).port) });
  const bounces = 'bounces+7@mailer.example';
  const senders = 'header envelope both header neither header envelope header'.split(' ');
  for (const [number, where] of senders.entries()) {
    const senderIn = (place) => ([place, 'both'].includes(where) ? bounces : 'shop@example.com');
    const envelope = { from: senderIn('envelope'), to: 'ann@example.com' };
    await sink.send({ subject: `No. ${number}`, text: bounces, from: senderIn('header'), envelope });
  }
  const expected = [7, 6, 5, 3, 2, 1, 0].map((number) => `No. ${number}`);
  for (const text of [bounces, 'Bounces', '@mailer.example']) {
    for (const start of [0, 1, 3, 5, 6]) {
      const { total, items } = await client.search(text, 'from', start, 2);
      expect([total, items.map(({ subject }) => subject)], text).toEqual([
        7,
        expected.slice(start, start + 2),
      ]);
    }
  }
});
