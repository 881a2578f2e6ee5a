// A hold never lets go of what it has covered, and keeps what could not be read.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openFolder, putAged, subjectsIn } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { mail, put, scratch, sinkWith } from '../../support/sink.js';

const FAULTY = { indexWorker: new URL('../../fixtures/faulty-index-worker.js', import.meta.url) };
const retention = { maxAge: '1d' };

const putWith = (cask, subject, days, headers) =>
  putAged(cask, subject, days, { raw: Buffer.from(mail(subject, 'Body', `${headers}\r\n`)) });

function discardIndex(data) {
  for (const suffix of ['', '-wal', '-shm']) rmSync(join(data, `index.db${suffix}`), { force: true });
}

test('a held thread stays held when it merges with an older one, and so do its later replies', async () => {
  const cask = await openFolder({ data: scratch(), profile: 'journal', retention });
  putWith(cask, 'offer', 50, 'Message-ID: <offer@x>');
  const dispute = putWith(cask, 'dispute', 40, 'Message-ID: <dispute@x>');
  await cask.holds.place('case', `thread:${dispute}`);
  putWith(cask, 'reply', 30, 'References: <dispute@x>');
  putWith(cask, 'both', 20, 'References: <offer@x> <dispute@x>');
  putWith(cask, 'late reply', 10, 'References: <dispute@x>');
  putAged(cask, 'other', 10);
  await cask.custody.expire();
  expect(await subjectsIn(cask)).toEqual(['both', 'dispute', 'late reply', 'offer', 'reply']);
});

test('a hold on a thread whose first message has gone covers replies after the index is made again', async () => {
  const cask = await openFolder({ data: scratch() });
  const first = putWith(cask, 'first', 40, 'Message-ID: <first@x>');
  putWith(cask, 'second', 30, 'References: <first@x>');
  await cask.indexed();
  await cask.delete(first);
  await cask.holds.place('case', `thread:${first}`);
  await cask.close();
  discardIndex(cask.folder);
  const again = await openFolder({ data: cask.folder });
  putWith(again, 'third', 20, 'References: <first@x>');
  expect(await again.deleteMatching('')).toBe(0);
});

test('what a hold has found stays held when another parser finds it no longer, also after a rebuild', async () => {
  const sink = await sinkWith({ profile: 'journal', archive: { every: 'off' } });
  await sink.send({ subject: 'before', text: 'merger' });
  await sink.cask.holds.place('case', 'merger');
  const id = await sink.send({ subject: 'after', text: 'merger' });
  await sink.send({ subject: 'other' });
  await expect
    .poll(() => sink.cask.custody.audit().entries)
    .toContainEqual(expect.objectContaining({ action: 'pin', messages: [id] }));
  await sink.cask.archives.archiveEmails();
  await sink.close();
  rmSync(join(sink.data, 'mail.db'));
  for (const command of ['rebuild', 'promote']) await mailcask([command, '--data', sink.data]);
  discardIndex(sink.data);

  const indexWorker = new URL('../../fixtures/textless-index-worker.js', import.meta.url);
  const cask = await openFolder({ data: sink.data, retention: { maxAge: '1ms' } }, { indexWorker });
  expect(await cask.count('merger')).toBe(0);
  await cask.custody.expire();
  expect(await subjectsIn(cask)).toEqual(['after', 'before']);
});

test('mail that could not be read in full counts as held by every hold that asks for its content', async () => {
  const cask = await openFolder({ data: scratch() }, FAULTY);
  const brokenPdf = 'Content-Type: application/pdf\r\nContent-Disposition: attachment; filename=a.pdf\r\n';
  const unread = [
    await put(cask, mail('parser throws')),
    await put(cask, mail('pdf', '%PDF-1.4 broken', brokenPdf)),
  ];
  await put(cask, mail('plain'));
  await cask.holds.place('tagged', 'tag:legal');
  await cask.holds.place('words', 'merger');
  for (const id of unread) expect(await cask.holds.on(id)).toEqual(['words']);
  expect(await cask.deleteMatching('')).toBe(1);
  await cask.holds.lift('words');
  expect(await cask.deleteMatching('')).toBe(2);
});

test('a backup that is copied over a folder with an index of its own keeps its held mail', async () => {
  const live = await openFolder({ data: scratch(), profile: 'journal' });
  const tried = await openFolder({ data: (await live.custody.backup(scratch())).location });
  const receivedAt = Date.now() - 1e10;
  putAged(tried, 'test', 0, { receivedAt });
  await tried.indexed();
  await tried.close();
  await live.holds.place('case', 'subject:acme');
  putAged(live, 'acme', 0, { receivedAt });
  cpSync((await live.custody.backup(scratch())).location, tried.folder, { recursive: true });
  const cask = await openFolder({ data: tried.folder, retention });
  await cask.custody.promote();
  expect(await cask.custody.expire()).toMatchObject({ count: 0, held: 1 });
  expect(await subjectsIn(cask)).toEqual(['acme']);
});

test('a query that would be misread neither deletes nor holds', async () => {
  const sink = await sinkWith();
  await sink.send({ attachments: [{ filename: 'a.pdf', content: 'A' }] });
  await sink.send({ subject: 'terms and conditions' });
  for (const path of ['/v1/messages?q=-filename:%25.pdf', '/api/v1/search?query=-from:*@example.com'])
    expect((await sink.request(path, { method: 'DELETE' })).status).toBe(400);
  await expect(sink.cask.holds.place('case', 'filename:%.pdf')).rejects.toThrow('filename:*.pdf');
  expect(sink.cask.status()).toMatchObject({ messages: 2, holds: 0 });
  await sink.request('/api/v1/search?query=terms and conditions', { method: 'DELETE' });
  expect(await sink.subjects()).toEqual(['Hello']);
});
