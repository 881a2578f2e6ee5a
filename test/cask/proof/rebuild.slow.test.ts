import { cpSync, existsSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { changeByte, openFolder, putAged, subjectsIn, threeBags, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { mail, put, scratch, serve, sinkWith } from '../../support/sink.js';
import { SmtpClient, idIn } from '../../support/smtp-client.js';

const all = async (cask) => (await cask.list('', { limit: 1000 })).messages;
const rebuild = (data, ...args) => mailcask(['rebuild', '--data', data, '--json', ...args]);

/** A new folder with nothing but the bags. */
function bagsAlone(data) {
  const copy = scratch();
  cpSync(join(data, 'archive'), join(copy, 'archive'), { recursive: true });
  return copy;
}

test('the bags alone give back ids, envelopes, times, holds, changes, expiries and the audit log', async () => {
  const { data, cask, ids } = await threeBags({ retention: { maxAge: '150d' } });
  await put(
    cask,
    'bare\nline ends\r',
    { from: '', user: 'ann', tls: true, remoteAddress: '192.0.2.7', helo: 'mx' },
    'ann',
  );
  await cask.update(ids.b1, { tags: ['evidence'], mailbox: 'Legal' });
  await cask.holds.place('lifted', 'subject:a1');
  await cask.holds.place('kept', 'tag:evidence', { reason: 'Case 7' });
  await cask.holds.lift('lifted');
  await cask.update(ids.b1, { tags: [] });
  await cask.custody.expire();
  await all(cask);
  await cask.archives.archiveEmails();
  const [messages, holds, { entries }] = [await all(cask), await cask.holds.list(), cask.custody.audit()];
  expect(messages).toHaveLength(5);

  const copy = bagsAlone(data);
  expect((await mailcask(['list', '--data', copy])).stderr).toContain('"mailcask rebuild"');
  expect((await rebuild(copy)).json()).toMatchObject({
    messages: 5,
    indexed: 5,
    holds: 1,
    problems: [],
    kept: null,
  });
  const rebuilt = await openFolder({ data: copy, retention: { maxAge: '150d' } });
  expect(rebuilt.custody.audit().entries).toEqual([
    ...['new-key', 'rebuild'].map((action) => expect.objectContaining({ action })),
    ...entries,
  ]);
  expect(await all(rebuilt)).toEqual(messages);
  for (const { id } of messages) expect(await rebuilt.raw(id)).toEqual(await cask.raw(id));
  expect(await rebuilt.holds.list()).toEqual(holds);
  await rebuilt.custody.promote();
  expect(await rebuilt.custody.expire()).toMatchObject({ count: 0, held: 1 });
  await expect(rebuilt.delete(ids.c1)).rejects.toThrow('journal');
  putAged(rebuilt, 'later');
  await rebuilt.archives.archiveEmails();
  expect((await verify(copy)).problems).toEqual([]);
});

test('an old mail.db that can be read gives its unrolled mail, its marks and its deletions, and is kept', async () => {
  const { data, cask, ids } = await threeBags({ profile: 'catch-all' });
  await cask.update(ids.c1, { read: true, tags: ['x'] });
  await cask.deleteMatching('subject:(a1 OR a2 OR b1)');
  const messages = await all(cask);
  await cask.close();
  const result = (await rebuild(data)).json();
  expect(result).toMatchObject({ messages: 4, carriedOver: 1, problems: [] });
  expect(statSync(result.kept).size).toBeGreaterThan(0);
  const rebuilt = await openFolder({ data });
  expect(await all(rebuilt)).toEqual(messages);
  expect(String(await rebuilt.raw(ids.unrolled))).toBe(mail('unrolled'));
  expect((await verify(data)).problems).toEqual([]);
});

test('a server that was started without its mail.db stays a journal, and a rebuild joins old mail and new', async () => {
  const { data, cask } = await threeBags();
  await cask.close();
  rmSync(join(data, 'mail.db'));
  const sink = await sinkWith({ data });
  expect(sink.cask.status().profile).toBe('journal');
  await sink.send({ subject: 'rolled' });
  await sink.cask.archives.archiveEmails();
  await sink.send({ subject: 'waiting' });
  expect(await rebuild(data)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('A server is running'),
  });
  await sink.close();
  expect((await rebuild(data)).status).toBe(0);
  expect(await subjectsIn(await openFolder({ data }))).toEqual([
    'a1',
    'a2',
    'b1',
    'b2',
    'c1',
    'c2',
    'rolled',
    'waiting',
  ]);
  expect((await verify(data)).problems).toEqual([]);
});

test.for([
  ['is no database', () => 'rubbish'.repeat(1000)],
  ['has lost its later pages', (bytes) => bytes.fill(0, 8192)],
  ['is cut short', (bytes) => bytes.subarray(0, 20_000)],
])('a mail.db that %s is replaced', async ([, harm]) => {
  const { data, cask } = await threeBags();
  await cask.close();
  const damaged = Buffer.from(harm(readFileSync(join(data, 'mail.db'))));
  writeFileSync(join(data, 'mail.db'), damaged);
  const result = (await rebuild(data)).json();
  expect(result).toMatchObject({
    messages: 6,
    indexed: 6,
    warnings: expect.arrayContaining([expect.stringContaining('cannot be read')]),
  });
  expect(readFileSync(result.kept)).toEqual(damaged);
  expect((await verify(data)).problems).toEqual([]);
});

test('damaged bags cost only what is damaged, are named, and are left as they are', async () => {
  const { data, cask, ids, bags } = await threeBags({ archive: { compress: false } });
  await cask.close();
  rmSync(join(data, 'mail.db'));
  changeByte(join(bags[0], 'data/messages.index.jsonl'), 0);
  changeByte(join(bags[1], 'data/messages.mbox'), 100);
  rmSync(join(bags[2], 'data/messages.index.jsonl'));
  const run = await rebuild(data);
  expect([run.status, run.json().messages]).toEqual([1, 3]);
  const rebuilt = await openFolder({ data });
  await expect(rebuilt.raw(ids.b1)).rejects.toMatchObject({ code: 'DAMAGED' });
  for (const name of ['a2', 'b2']) expect(String(await rebuilt.raw(ids[name]))).toBe(mail(name));
  await rebuilt.archives.archiveEmails();
  for (const bag of bags) expect(existsSync(join(bag, 'data/messages.mbox'))).toBe(true);
  expect(new Set((await verify(data)).problems.map(({ bag }) => bag)).size).toBe(3);
});

test('a bag that is away during a rebuild can be put back', async () => {
  const { data, cask, bags, ids } = await threeBags();
  await cask.close();
  const away = join(scratch(), 'bag');
  cpSync(bags[2], away, { recursive: true });
  rmSync(bags[2], { recursive: true });
  expect((await rebuild(data)).json().problems).toMatchObject([{ code: 'MISSING' }]);
  cpSync(away, bags[2], { recursive: true });
  expect(String(await (await openFolder({ data })).raw(ids.c2))).toBe(mail('c2'));
  expect((await verify(data)).problems).toEqual([]);
});

test.for([
  ['json', 6],
  ['zip', 6],
  ['csv', 0],
])('bags of %s alone give back %d messages', async ([format, count]) => {
  const { data, ids } = await threeBags({ archive: { formats: [format] } });
  const copy = bagsAlone(data);
  expect((await rebuild(copy)).json()).toMatchObject({ messages: count, problemCount: 6 - count });
  if (count > 0) expect(String(await (await openFolder({ data: copy })).raw(ids.b2))).toBe(mail('b2'));
});

test('--index redoes only the index, beside a running server', async () => {
  const sink = await sinkWith();
  await sink.send({ subject: 'One' });
  await sink.cask.indexed();
  const inodes = () => ['mail.db', 'index.db'].map((name) => statSync(join(sink.data, name)).ino);
  const before = inodes();
  expect((await rebuild(sink.data, '--index')).json()).toEqual({ indexed: 1, unsearchable: 0 });
  expect(inodes().map((inode, at) => inode === before[at])).toEqual([true, false]);
  await sink.send({ subject: 'Two' });
  expect(await sink.subjects('body')).toEqual(['Two', 'One']);
});

test('a backup taken while mail arrives and is rolled has all that was accepted before it', async () => {
  const [data, target] = [scratch(), join(scratch(), 'copy')];
  const server = await serve(data, ['--profile', 'journal', '--archive-max-messages', '40']);
  const client = await SmtpClient.connect(server.smtp);
  const ids = [];
  let stop = false;
  const sending = (async () => {
    while (!stop) ids.push(idIn(await client.send(mail(`Number ${ids.length}`))));
  })();
  await expect.poll(async () => (await server.json('/v1/status')).bags).toBeGreaterThan(1);
  const before = [...ids];
  const run = await mailcask(['backup', target, '--data', data]);
  stop = true;
  await sending;
  expect(run).toMatchObject({ status: 0, stdout: expect.stringContaining('all is in order') });
  expect(ids.length).toBeGreaterThan(before.length);
  const copy = await openFolder({ data: target });
  for (const [at, id] of before.entries()) expect(String(await copy.raw(id))).toBe(mail(`Number ${at}`));
  expect(copy.status().profile).toBe('journal');
  expect(statSync(join(target, 'signing.key')).mode & 0o077).toBe(0);

  for (const [to, problem] of [
    [target, 'is in use'],
    [join(data, 'copy'), 'inside the data folder'],
  ])
    expect(await mailcask(['backup', to, '--data', data])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(problem),
    });
  expect(readdirSync(data)).not.toContain('copy');
});

test('a backup of damaged mail says so', async () => {
  const { data, bags } = await threeBags();
  changeByte(join(bags[0], 'data/messages.mbox.gz'));
  expect(await mailcask(['backup', scratch(), '--data', data])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('CHANGED'),
  });
});

test.for([true, false])('a rebuild obeys no tampered bag, with the old mail.db: %s', async (withOld) => {
  const { data, cask, ids, bags } = await threeBags();
  await cask.holds.place('case', 'subject:a1');
  const [hold] = await cask.holds.list();
  const log = join(data, 'archive', cask.listArchives()[0].id, 'audit.jsonl');
  const receivedAt = (await cask.get(ids.b1)).receivedAt;
  await cask.close();
  const change = (file, edit) => writeFileSync(file, edit(readFileSync(file, 'utf8')));
  const forged = [
    { id: 'x', action: 'lift', hold: 'case' },
    { id: 'y', action: 'expire', messages: [ids.a1, ids.a2], bag: 1 },
  ];
  change(
    log,
    (text) =>
      (withOld ? text.replace('subject:a1', 'subject:zz') : text) +
      forged.map((entry) => `${JSON.stringify(entry)}\n`).join(''),
  );
  if (withOld)
    change(join(bags[1], 'data/messages.index.jsonl'), (text) =>
      text.replace(receivedAt, '2001-01-01T00:00:00.000Z'),
    );
  else rmSync(join(data, 'mail.db'));
  expect((await rebuild(data)).status).toBe(1);
  const rebuilt = await openFolder({ data });
  expect(await rebuilt.holds.list()).toEqual([hold]);
  expect(String(await rebuilt.raw(ids.a2))).toBe(mail('a2'));
  expect((await rebuilt.get(ids.b1)).receivedAt).toBe(receivedAt);
});

test('a backup with later bags copied in removes nothing until it is rebuilt and promoted', async () => {
  const [{ data, cask }, copy] = [await threeBags(), scratch()];
  await cask.custody.backup(copy);
  putAged(cask, 'later');
  await cask.archives.archiveEmails();
  await cask.holds.place('case', 'subject:a1');
  cpSync(join(data, 'archive'), join(copy, 'archive'), { recursive: true });
  const expire = () => mailcask(['expire', '--retention-max-age', '1d', '--data', copy, '--json']);
  await mailcask(['roll', '--data', copy]);
  expect(await expire()).toMatchObject({ status: 1, stderr: expect.stringContaining('may place holds') });
  await rebuild(copy);
  expect(await expire()).toMatchObject({ status: 1, stderr: expect.stringContaining('mailcask promote') });
  await mailcask(['promote', '--data', copy]);
  expect((await expire()).json()).toMatchObject({ count: 5, held: 1 });
  expect((await verify(copy)).problems).toEqual([]);
});

test('a bag from elsewhere that is put among the others lifts no hold', async () => {
  const [own, other] = [await threeBags(), await threeBags({ profile: 'catch-all' })];
  for (const { cask } of [own, other]) await cask.holds.place('case', 'subject:a1');
  await other.cask.holds.lift('case');
  const [{ id }] = other.cask.listArchives();
  cpSync(join(other.data, 'archive', id), join(own.data, 'archive', id), { recursive: true });
  expect(await (await openFolder({ data: own.data })).holds.list()).toMatchObject([{ name: 'case' }]);
});

test('a hold keeps the way of reading reports that it was placed under, also through a rebuild', async () => {
  const { data, cask } = await threeBags({ index: { journalReports: false } });
  await cask.holds.place('case', 'subject:a1');
  const copy = bagsAlone(data);
  await rebuild(copy);
  for (const folder of [data, copy])
    await expect(openFolder({ data: folder, index: { journalReports: true } })).rejects.toThrow(
      'what the legal holds cover',
    );
});
