import { copyFileSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openDatabase } from '../../../src/cask/store/sqlite.js';
import { caskWith, mail, put, scratch, sinkWith } from '../../support/sink.js';
import { sendAll } from '../../support/smtp-client.js';

const faulty = { indexWorker: new URL('../../fixtures/faulty-index-worker.js', import.meta.url) };

test('a read sees all that was accepted before it', async () => {
  const sink = await sinkWith();
  await sendAll(
    sink.smtp,
    Array.from({ length: 600 }, (_, at) => mail(`m${at}`, 'needle')),
  );
  const page = await sink.cask.list('needle', { limit: 1000 });
  expect([page.messages.length, page.behind]).toEqual([600, undefined]);
});

test.for(['throws', 'hangs', 'exits', 'crashes'])(
  'when the parser %s, the message is indexed with a warning',
  async (fault) => {
    const sink = await sinkWith({ index: { timeout: '1s' } }, faulty);
    await sink.send({ subject: 'before' });
    const id = await sink.send({ subject: `parser ${fault}`, text: 'salvaged words' });
    await sink.send({ subject: 'after' });
    await sink.cask.indexed();

    expect(await sink.subjects()).toEqual(['after', `parser ${fault}`, 'before']);
    expect(await sink.subjects('salvaged from:sender@example.com has:warning')).toEqual([`parser ${fault}`]);
    expect((await sink.cask.get(id)).warnings).toEqual([
      expect.stringMatching(/^The parser (failed|took too long|crashed)/),
    ]);
  },
);

test('an attachment that hangs its reader costs only the text of the attachments', async () => {
  const sink = await sinkWith({ index: { timeout: '1s' } }, faulty);
  const id = await sink.send({
    subject: 'parser chokes',
    html: '<p>Whole</p>',
    attachments: [{ filename: 'a.txt', content: 'x' }],
  });
  expect(await sink.cask.get(id)).toMatchObject({
    html: '<p>Whole</p>',
    attachments: [{ filename: 'a.txt' }],
    warnings: ['Attachments are not searchable, as reading them took too long.'],
  });
});

test('a blocked index stops no mail; a list gives up and says how far behind it is, and a delete waits', async () => {
  const sink = await sinkWith();
  await sink.send({ subject: 'indexed' });
  await sink.cask.indexed();
  const blocker = openDatabase(join(sink.data, 'index.db')).exec('BEGIN IMMEDIATE');
  const id = await sink.send({ subject: 'waiting' });

  const deleting = sink.cask.deleteMatching('subject:waiting');
  expect(await sink.json('/v1/messages')).toMatchObject({ messages: [{ subject: 'indexed' }], behind: 1 });
  expect(sink.cask.status()).toMatchObject({ messages: 2, indexed: 1 });
  expect((await sink.cask.raw(id)).toString()).toContain('Subject: waiting');
  blocker.close();
  expect(await deleting).toBe(1);
});

test.for([
  ['deleted', (path) => rmSync(path)],
  ['not a database', (path) => writeFileSync(path, 'garbage'.repeat(1000))],
  ['damaged inside', (path) => writeFileSync(path, readFileSync(path).fill(0xa5, 5 * 4096))],
  [
    'of another version',
    (path) => openDatabase(path).exec('DELETE FROM summaries; PRAGMA user_version = 99').close(),
  ],
  [
    'of another store',
    (path) => openDatabase(path).exec("DELETE FROM summaries; UPDATE progress SET source = 'x'").close(),
  ],
])('an index that is %s is rebuilt, from the store and the bags', async ([, spoil]) => {
  const data = scratch();
  const first = await caskWith({ data, archive: { compress: true } });
  await put(first, mail('rolled', 'needle', 'Message-ID: <a@x>\r\n'));
  await first.archives.archiveEmails();
  await put(first, mail('unrolled', 'needle', 'In-Reply-To: <a@x>\r\n'));
  const before = await first.list('needle');
  await first.close();

  spoil(join(data, 'index.db'));
  expect(before.messages).toHaveLength(2);
  expect(await (await caskWith({ data })).list('needle')).toEqual(before);
});

test('an index that is deleted under a running sink is rebuilt', async () => {
  const sink = await sinkWith();
  await sink.send({ subject: 'one' });
  await sink.cask.indexed();
  rmSync(join(sink.data, 'index.db'));
  await sink.send({ subject: 'two' });
  expect(await sink.subjects()).toEqual(['two', 'one']);
  expect((await (await caskWith({ data: sink.data })).list()).messages).toHaveLength(2);
});

test('an index that is ahead of a restored mail.db is rebuilt', async () => {
  const [data, backup] = [scratch(), join(scratch(), 'mail.db')];
  const add = async (subject) => {
    const cask = await caskWith({ data });
    await put(cask, mail(subject));
    const { messages } = await cask.list();
    await cask.close();
    return messages.map((message) => message.subject);
  };
  await add('kept');
  copyFileSync(join(data, 'mail.db'), backup);
  await add('lost');
  copyFileSync(backup, join(data, 'mail.db'));
  expect(await add('new')).toEqual(['new', 'kept']);
});

test("a message that takes a deleted one's key has none of its words", async () => {
  const sink = await sinkWith({}, { now: () => 1e12 });
  const id = await sink.send({ subject: 'apple' });
  await sink.cask.indexed();
  await sink.cask.delete(id);
  await sink.send({ subject: 'pear' });
  expect([await sink.subjects('apple'), await sink.subjects('pear')]).toEqual([[], ['pear']]);
});

test('an index that was made while a bag was away is made again when it is back', async () => {
  const data = scratch();
  const search = async () => {
    const cask = await caskWith({ data });
    const counts = [await cask.count(), await cask.count('needle')];
    await cask.close();
    return counts;
  };
  const first = await caskWith({ data });
  await put(first, mail('rolled', 'needle'));
  await first.archives.archiveEmails();
  await first.close();
  renameSync(join(data, 'archive'), join(data, 'away'));
  rmSync(join(data, 'index.db'));
  expect(await search()).toEqual([1, 0]);
  renameSync(join(data, 'away'), join(data, 'archive'));
  expect(await search()).toEqual([1, 1]);
});
