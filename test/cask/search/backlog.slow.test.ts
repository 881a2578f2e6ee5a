import { expect, test } from 'vitest';
import { openFolder } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { ENVELOPE, mail, scratch, sendTo, serve } from '../../support/sink.js';

const COUNT = 6000;

const backlog = () =>
  Array.from({ length: COUNT }, (_, n) => ({
    raw: Buffer.from(
      mail(
        n === 4000 ? 'parser exits' : `Number ${n}`,
        `word${n % 7}x${n % 3} ${'pad '.repeat(n % 1000 === 0 ? 9000 : 1)}`,
        `Message-ID: <${n}@a>\r\nReferences: <${n % 10}@a>\r\n`,
      ),
    ),
    envelope: ENVELOPE,
    mailbox: n % 500 === 0 ? 'Rare' : 'INBOX',
    receivedAt: 1e12 + ((n * 2477) % COUNT) * 1000,
    read: n % 100 !== 0,
  }));

test('several threads and a second process share a backlog, while mail is deleted and one thread dies', async () => {
  const indexWorker = new URL('../../fixtures/faulty-index-worker.js', import.meta.url);
  const cask = await openFolder({ data: scratch(), index: { threads: 3 } }, { indexWorker });
  const ids = cask.addUnlessPresent(backlog());
  const other = mailcask(['list', '--data', cask.folder]);
  for (let n = 1; n < COUNT; n += 600) await cask.delete(ids[n]);
  await cask.indexed();
  expect((await other).status).toBe(0);
  expect(await cask.count()).toBe(COUNT - 10);
  const { threadId } = await cask.get(ids[2]);
  expect(await cask.count(`thread:${threadId}`)).toBe(COUNT / 10);
});

test('each way of driving a query finds what a walk through all mail does, page by page', async () => {
  const cask = await openFolder({ data: scratch() });
  const arrivals = backlog();
  const ids = cask.addUnlessPresent(arrivals);
  await cask.indexed();
  const large = (n) => n % 1000 === 0;
  for (const [query, holds] of Object.entries({
    word3: (n) => n % 7 === 3,
    '-word3x': (n) => n % 7 !== 3,
    'mailbox:rare word': (n) => n % 500 === 0,
    'is:unread -word0': (n) => n % 100 === 0 && n % 7 !== 0,
    'larger:20KB': large,
    'subject:77': (n) => String(n).includes('77'),
    'from:~': () => false,
    'smaller:20KB -is:read': (n) => n % 100 === 0 && !large(n),
    'word1x1 OR mailbox:rare OR larger:20KB': (n) => (n % 7 === 1 && n % 3 === 1) || n % 500 === 0,
    '-is:archived word6x0': (n) => n % 7 === 6 && n % 3 === 0,
  })) {
    const expected = ids
      .filter((_, n) => holds(n))
      .sort()
      .reverse();
    const found = [];
    for (let cursor; cursor !== null;) {
      const page = await cask.list(query, { cursor, limit: 250 });
      found.push(...page.messages.map(({ id }) => id));
      cursor = page.cursor;
    }
    expect(found, query).toEqual(expected);
    expect(
      (await cask.list(query, { offset: 3, limit: 2 })).messages.map(({ id }) => id),
      query,
    ).toEqual(expected.slice(3, 5));
  }
});

test('the accepting thread plays the faults, and reports to the metrics and the log', async () => {
  const server = await serve(scratch());
  await server.json('/v1/faults', {
    method: 'POST',
    body: JSON.stringify({ to: 'no@example.com', code: 550, times: 1 }),
  });
  await expect(sendTo(server.smtp, { to: 'no@example.com' })).rejects.toThrow('550');
  const id = await sendTo(server.smtp, { to: 'no@example.com' });
  expect(await (await fetch(`${server.url}/metrics`)).text()).toMatch(
    /^mailcask_accepted_total 1$[^]*^mailcask_refused_total 1$/m,
  );
  expect(await server.stop()).toBe(0);
  expect(server.log).toContainEqual(expect.objectContaining({ msg: 'Received', id }));
});
