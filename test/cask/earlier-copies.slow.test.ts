import { readFileSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sha256 } from '../../src/base/sha256.js';
import { Importer, importMail } from '../../src/cask/importer.js';
import { buckets, sync } from '../support/bucket.js';
import { fileWith, tree } from '../support/files.js';
import { openFolder } from '../support/journal.js';
import { mailcask } from '../support/processes.js';
import { caskWith, mail, put, scratch } from '../support/sink.js';

const newBucket = buckets();

const PLAIN = mail('Keys', 'Hello\r\nFrom now on');
const MARKED = `X-Mozilla-Status: 0001\r\n${PLAIN}`;
const OTHERWISE_MARKED = `Status: RO\r\nX-UID: 4\r\n${PLAIN}`.replaceAll('\r', '');

const importText = (cask, raw, options) => importMail(cask, [fileWith(raw, 'a.eml')], options);
const found = (raw, facts) => ({ kind: 'message', file: 'a', offset: 0, raw: Buffer.from(raw), ...facts });
const mailboxesIn = async (cask) => (await cask.list()).messages.map(({ mailbox }) => mailbox).sort();

test.for([
  [PLAIN, MARKED],
  [MARKED, PLAIN],
  [MARKED, OTHERWISE_MARKED],
])('another copy of a mail is a duplicate in its mailbox only (%#)', async ([first, second]) => {
  const cask = await caskWith();
  await importText(cask, first);
  expect(await importText(cask, second)).toMatchObject({ imported: 0, duplicate: 1 });
  expect(await importText(cask, second.replace('Hello', 'Hallo'))).toMatchObject({ imported: 1 });
  expect(await importText(cask, second, { mailbox: 'Other' })).toMatchObject({ imported: 1 });
});

test('an import names the stored copy, also of mail that arrived while it ran', async () => {
  const cask = await caskWith();
  const importer = new Importer(cask);
  await importer.add([found(mail('Before'))]);
  await put(cask, MARKED);
  await importer.add([found(mail('After'))]);
  const messages = [found(PLAIN), found(`Status: O\r\n${mail('After')}`)];
  const hashOfCopy = await importer.add(messages);
  expect(messages.map(hashOfCopy)).toEqual([sha256(MARKED), sha256(messages[1].raw)]);
  expect(importer.summary).toMatchObject({ imported: 3, duplicate: 1 });
});

test('a copy counts once it is rolled, and after a rebuild', async () => {
  const data = scratch();
  const cask = await openFolder({ data });
  await importText(cask, MARKED);
  await cask.archives.archiveEmails();
  expect(await importText(cask, PLAIN)).toMatchObject({ duplicate: 1 });
  await cask.close();
  rmSync(join(data, 'mail.db'));
  expect((await mailcask(['rebuild', '--data', data])).status).toBe(0);
  expect(await importText(await openFolder({ data }), PLAIN)).toMatchObject({ duplicate: 1 });
});

test('an evicted copy counts, and an index that cannot be made costs only a warning', async () => {
  const bucket = await newBucket();
  const settings = { data: scratch(), s3: { evictAfter: 0 } };
  const cask = await bucket.node('a', settings);
  await importText(cask, MARKED);
  await cask.archives.archiveEmails();
  await sync(cask);
  expect(readdirSync(settings.data, { recursive: true }).join()).not.toContain('messages.mbox');
  bucket.proxy.rule = () => 403;
  expect(await importText(cask, PLAIN)).toMatchObject({ duplicate: 1 });
  await cask.close();

  rmSync(join(settings.data, 'index.db'));
  expect(await importText(await bucket.node('a', settings), PLAIN)).toMatchObject({
    imported: 1,
    notes: [{ kind: 'warning', reason: expect.stringMatching(/may be stored again/) }],
  });
});

test('a deleted copy counts no more, and leaves no fingerprint', async () => {
  const data = scratch();
  const hasFingerprint = () =>
    readdirSync(data)
      .map((name) => join(data, name))
      .some((path) => statSync(path).isFile() && readFileSync(path).includes(sha256(PLAIN).slice(4, 32)));
  const cask = await openFolder({ data });
  await importText(cask, MARKED);
  await cask.indexed();
  expect(hasFingerprint()).toBe(true);
  await cask.deleteMatching('');
  await cask.close();
  expect(hasFingerprint()).toBe(false);
  expect(await importText(await openFolder({ data }), PLAIN)).toMatchObject({ imported: 1 });
});

test.for(['mbox', 'jsonl', 'zip', 'maildir'])(
  'a %s export gives back both copies of a mail',
  async (format) => {
    const cask = await caskWith();
    await put(cask, MARKED);
    // The two copies fall into different batches.
    await Promise.all(Array.from({ length: 210 }, (_, at) => put(cask, mail(`Between ${at}`))));
    await put(cask, PLAIN);
    const { location } = await cask.archives.exportEmails({ format, output: join(scratch(), 'export') });
    expect(await importMail(await caskWith(), [location])).toMatchObject({ imported: 212, duplicate: 0 });
  },
);

test("an account's mail is a duplicate in its earlier mailbox, unless a mailbox is given", async () => {
  const cask = await caskWith();
  await importMail(cask, [tree({ 'a.eml': PLAIN })]);
  const moved = [PLAIN, MARKED].map((raw) => found(raw, { mailbox: 'Clients', earlierMailbox: '' }));
  await new Importer(cask).add(moved);
  expect(await mailboxesIn(cask)).toEqual(['INBOX']);
  await new Importer(cask, { mailbox: 'Given' }).add(moved.slice(0, 1));
  expect(await mailboxesIn(cask)).toEqual(['Given', 'INBOX']);
});

test('a mail in two folders of one source lands in both mailboxes, once', async () => {
  const cask = await caskWith();
  await put(cask, mail('Unrelated'), {}, 'Other');
  for (const importer of [new Importer(cask), new Importer(cask)]) {
    await importer.add([found(PLAIN, { mailbox: '2024' })]);
    await importer.add([found(PLAIN, { mailbox: 'Clients/2024', earlierMailbox: '2024' })]);
    expect(await mailboxesIn(cask)).toEqual(['2024', 'Clients/2024', 'Other']);
  }
});

test('a mail that an import put into INBOX still lands in its other folders', async () => {
  const cask = await caskWith();
  // This is also what a run leaves that was cut off after the first folder.
  await importMail(cask, [tree({ 'Inbox/a.eml': PLAIN })]);
  const source = tree({ 'Inbox/a.eml': PLAIN, 'Projects/a.eml': PLAIN, 'Work/a.eml': MARKED });
  expect(await importMail(cask, [source])).toMatchObject({ imported: 2, duplicate: 1 });
  expect(await importMail(cask, [source])).toMatchObject({ imported: 0, duplicate: 3 });
  expect(await mailboxesIn(cask)).toEqual(['INBOX', 'Projects', 'Work']);
});

test.for([
  [null, ['INBOX']],
  ['192.0.2.1', ['Clients', 'INBOX', 'Work']],
] as const)(
  'mail from before folder paths counts in INBOX only if it was imported (remote address %s)',
  async ([remoteAddress, expected]) => {
    const cask = await caskWith();
    await put(cask, PLAIN, { remoteAddress });
    const source = tree({ 'Clients/a.eml': PLAIN, 'Work/a.eml': MARKED });
    await importMail(cask, [source]);
    await importMail(cask, [source]);
    expect(await mailboxesIn(cask)).toEqual(expected);
  },
);
