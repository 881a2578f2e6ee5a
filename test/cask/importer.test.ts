import { readFileSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { importMail } from '../../src/cask/importer.js';
import { fileWith, tree, zipOf } from '../support/files.js';
import { mailcask } from '../support/processes.js';
import { caskWith, mail, put, scratch, sinkWith } from '../support/sink.js';

const entry = (subject, headers) =>
  `From a@example.com Wed Mar  4 09:00:00 2026\r\n${mail(subject, 'Body', headers)}\r\n`;

async function imported(path, options) {
  const cask = await caskWith();
  const summary = await importMail(cask, [path], options);
  const { messages } = await cask.list('', { limit: 1000 });
  return { cask, summary, messages: messages.sort((a, b) => a.subject.localeCompare(b.subject)) };
}

const emlx = (subject, flags) =>
  `${mail(subject).length}   \n${mail(subject)}<?xml version="1.0"?>\n<plist><dict><key>date-received</key><integer>1600000000</integer><key>flags</key><integer>${flags}</integer></dict></plist>`;

const EXPORTS = {
  Thunderbird: [
    {
      Inbox:
        entry('a', 'X-Mozilla-Status: 0005\r\nX-Mozilla-Keys: todo\r\n') +
        entry('gone', 'X-Mozilla-Status: 0009\r\n').replace('a@example.com', '-'),
      'Inbox.msf': '// <!-- <mdb:mork:z v="1.4"/> -->',
      Work: '',
      'Work.sbd/subscriptions': entry('b', 'X-Mozilla-Status: 0008\r\n'),
    },
    { imported: 2, skipped: 3 },
    [
      {
        mailbox: 'INBOX',
        read: true,
        tags: ['todo', 'flagged'],
        receivedAt: '2026-03-04T09:00:00.000Z',
        envelope: { from: 'a@example.com' },
      },
      { mailbox: 'Work/subscriptions', read: false },
    ],
  ],
  Takeout: [
    {
      'Takeout/archive_browser.html': '<html>',
      'Takeout/Mail/All mail Including Spam and Trash.mbox':
        entry('a', 'X-Gmail-Labels: Inbox,Unread,"One, two",=?UTF-8?Q?=C3=89t=C3=A9?=\r\n') +
        entry('b', 'X-Gmail-Labels: Opened,Sent\r\n'),
    },
    { imported: 2, skipped: 1 },
    [
      { mailbox: 'INBOX', read: false, tags: ['One, two', 'Été'] },
      { read: true, tags: ['Sent'] },
    ],
  ],
  'Apple Mail': [
    {
      'Old.mbox/mbox': entry('a'),
      'Old.mbox/table_of_contents': '\0',
      'Old.mbox/Sub.mbox/0A1/Data/Messages/7.emlx': emlx('b', 8_589_934_609),
    },
    { imported: 2, skipped: 1 },
    [
      { mailbox: 'Old' },
      {
        mailbox: 'Old/Sub',
        read: true,
        tags: ['flagged'],
        receivedAt: '2020-09-13T12:26:40.000Z',
        size: mail('b').length,
      },
    ],
  ],
  Maildir: [
    {
      'new/1600000000.M250000P1.host': mail('a'),
      'cur/1600000001.2.host,S=99:2,FS': mail('b'),
      '.Work.&AMk-t&AOk-/cur/1600000002.3.host:2,R': mail('c'),
      'tmp/1600000003.4.host': mail('unfinished'),
      'dovecot-uidlist': '3 V1',
    },
    { imported: 3, skipped: 2 },
    [
      { mailbox: 'INBOX', read: false, receivedAt: '2020-09-13T12:26:40.250Z' },
      { read: true, tags: ['flagged'] },
      { mailbox: 'Work/Été', tags: ['answered'] },
    ],
  ],
  'single messages': [
    {
      'a.eml': mail(
        'a',
        'Body',
        'Received: from x by y; Thu, 5 Mar 2026 08:00:00 +0100\r\nReturn-Path: <bounce@example.com>\r\n',
      ),
      'deep/no-extension': mail('b'),
      'deep/c.eml.gz': gzipSync(mail('c')),
      'deep/._a.eml': '\0\x05',
      'd.eml': entry('d'),
      'e.eml': entry('e') + entry('f'),
    },
    { imported: 6, skipped: 1 },
    [
      { mailbox: 'INBOX', receivedAt: '2026-03-05T07:00:00.000Z', envelope: { from: 'bounce@example.com' } },
      { receivedAt: '2026-03-03T10:00:00.000Z' },
      { size: mail('c').length },
      { size: entry('d').length },
      { size: mail('e').length },
      { subject: 'f' },
    ],
  ],
};

describe.for(Object.entries(EXPORTS))('%s', ([, [files, counts, expected]]) => {
  test.for(['a folder', 'a zip'])('imports from %s, and adds nothing the second time', async (form) => {
    const path = form === 'a zip' ? fileWith(await zipOf(files), 'no-telling-name') : tree(files);
    const { cask, summary, messages } = await imported(path);
    expect(summary).toMatchObject({ ...counts, duplicate: 0, failed: 0 });
    expect(messages).toMatchObject(expected);
    expect(await importMail(cask, [path])).toMatchObject({ imported: 0, duplicate: counts.imported });
  });
});

test("a Maildir has Dovecot's keywords, and the file's time where that is the earlier", async () => {
  const root = tree({ 'cur/1700000000.1.host:2,b': mail('a'), 'dovecot-keywords': '0 Junk\n1 Taxes\n' });
  utimesSync(join(root, 'cur/1700000000.1.host:2,b'), 1e9, 1e9);
  expect((await imported(root)).messages).toMatchObject([
    { tags: ['Taxes'], receivedAt: '2001-09-09T01:46:40.000Z' },
  ]);
});

test('the same bytes in the same mailbox are a duplicate; the same Message-ID is not', async () => {
  const id = 'Message-ID: <same@example.com>\r\n';
  const path = fileWith(entry('a', id) + entry('b', id) + entry('a', id));
  const { cask, summary } = await imported(path);
  expect(summary).toMatchObject({ imported: 2, duplicate: 1 });
  await cask.archives.archiveEmails();
  expect(await importMail(cask, [path])).toMatchObject({ imported: 0, duplicate: 3 });
  expect(await importMail(cask, [path], { mailbox: 'Other' })).toMatchObject({ imported: 2, duplicate: 1 });
});

describe('what cannot be imported is named, and costs nothing else', () => {
  test.for([
    ['notes.txt', 'Just some words\n', /not mail/],
    ['settings.yaml', 'date: today\nname: x\n', /not mail/],
    [
      'other.json',
      JSON.stringify(Object.fromEntries(Array.from({ length: 99 }, (_, v) => [`k${v}`, { v }]))),
      /not mail/,
    ],
    ['photo.eml', Buffer.from('89504e470d0a1a0a0000', 'hex'), /not mail/],
    ['outlook.pst', '!BDN\0\0', /Outlook/],
    ['cut.zip', 'PK\x03\x04cut short', /central directory/i],
    ['cut.emlx', `9999\n${mail('a')}`, /cut short/],
  ])('%s', async ([name, content, reason]) => {
    const file = fileWith(content, name);
    expect((await imported(file)).summary).toMatchObject({
      imported: 0,
      failed: 1,
      notes: [{ file, reason: expect.stringMatching(reason) }],
    });
  });

  test('a gzipped mbox that is cut short', async () => {
    const entries = Array.from({ length: 3000 }, (_, at) => entry(String(at * 7919).padStart(9, '0')));
    const packed = gzipSync(entries.join(''));
    const { summary } = await imported(fileWith(packed.subarray(0, packed.length - 2000)));
    expect(summary.imported).toBeGreaterThan(1000);
    expect(summary.notes).toMatchObject([
      {
        kind: 'failed',
        offset: summary.imported * entries[0].length,
        reason: expect.stringMatching(/cut short/),
      },
    ]);
  });

  test('a zip past the limits, before anything is unpacked', async () => {
    const zip = await zipOf({ 'a.eml': mail('a'), 'b.eml': mail('b') });
    zip.writeUInt32LE(2 ** 31, zip.lastIndexOf('PK\x01\x02') + 24);
    expect((await imported(fileWith(zip))).summary).toMatchObject({
      imported: 0,
      failed: 1,
      notes: [{ reason: expect.stringMatching(/100 times its size/) }],
    });
  });

  test('a changed byte in a zip, and a zip in a zip', async () => {
    const zip = await zipOf(
      { 'a.eml': mail('a'), 'b.eml': mail('changed'), 'inner.zip': await zipOf({}) },
      { compress: false },
    );
    zip.write('C', zip.indexOf('changed'));
    const { summary } = await imported(fileWith(zip, 'mail.zip'));
    expect(summary.imported).toBe(1);
    expect(summary.notes.map(({ file, reason }) => `${file} ${reason}`)).toEqual(
      [/mail.zip:b.eml .*checksum/, /inner.zip .*inside a zip/].map((text) => expect.stringMatching(text)),
    );
  });

  test('broken emails in JSON and JSONL', async () => {
    const email = (subject, extra) =>
      JSON.stringify({ raw: Buffer.from(mail(subject)).toString('base64'), subject: '"}\\', ...extra });
    const emails = [
      email('a'),
      email('b', { sha256: '00' }),
      email('c', { raw: undefined }),
      email('d', { tags: 'x' }),
      email('e'),
      email('cut').slice(0, 40),
    ];
    for (const text of [
      emails.join('\r\n'),
      `\ufeff{"exportDate":"x","emailCount":6,"emails":[${emails.join(',')}`,
    ]) {
      const { summary, messages } = await imported(fileWith(text));
      expect(messages.map(({ subject }) => subject)).toEqual(['a', 'e']);
      expect(summary.notes.map(({ offset }) => offset)).toEqual(
        [1, 2, 3, 5].map((at) => Buffer.from(text).lastIndexOf(emails[at])),
      );
    }
  });

  test('an mbox that has lost its first separator', async () => {
    const { summary } = await imported(fileWith(`${mail('a')}\r\n${entry('b')}`));
    expect(summary).toMatchObject({
      imported: 1,
      notes: [{ kind: 'warning', reason: expect.stringMatching(/as one message/) }],
    });
  });

  test('a damaged message in a bag', async () => {
    const source = await caskWith();
    for (const subject of ['whole', 'damaged']) await put(source, mail(subject));
    const mbox = join((await source.archives.archiveEmails()).location, 'data/messages.mbox');
    writeFileSync(mbox, readFileSync(mbox, 'utf8').replace('damaged', 'Damaged'));
    expect((await imported(join(source.folder, 'archive'))).summary).toMatchObject({
      imported: 1,
      failed: 1,
      notes: [{ file: mbox }],
    });
  });

  test('a link that leads in a circle or nowhere, and a folder without mail', async () => {
    const root = tree({ 'a.eml': mail('a') });
    symlinkSync(root, join(root, 'loop'));
    symlinkSync('nowhere', join(root, 'broken.eml'));
    expect((await imported(root)).summary).toMatchObject({ imported: 1, skipped: 1, failed: 1 });
    expect((await imported(tree({ 'a.txt': 'Words' }))).summary).toMatchObject({ skipped: 1, failed: 1 });
  });
});

describe('the command', () => {
  test('reads standard input into a folder that a server runs on', async () => {
    const sink = await sinkWith();
    for (const input of [mail('a'), gzipSync(entry('b') + entry('c')), await zipOf({ 'd.eml': mail('d') })]) {
      expect(
        (await mailcask(['import', '-', '--mailbox', 'Piped', '--data', sink.data], { input })).status,
      ).toBe(0);
    }
    expect((await sink.subjects('mailbox:piped')).sort()).toEqual(['a', 'b', 'c', 'd']);
  });

  test('goes on after a failure, names it, and exits with 1', async () => {
    const root = tree({ 'bad\x1b.txt': 'Words', 'good.eml': mail('a') });
    const paths = ['bad\x1b.txt', 'missing', 'good.eml'].map((name) => join(root, name));
    expect(await mailcask(['import', ...paths, '--data', scratch()])).toMatchObject({
      status: 1,
      stdout: '1 imported, 0 duplicate, 0 skipped, 2 failed\n',
      stderr: expect.stringMatching(
        /^Failed: .*bad\\u001b.txt: it is not mail\nFailed: .*missing: no such file.*\n$/,
      ),
    });
  });
});
