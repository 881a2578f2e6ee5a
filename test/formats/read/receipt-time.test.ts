import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { separatorLine } from '../../../src/message/mbox-entry.js';
import { fileWith, tree, zipOf } from '../../support/files.js';
import { itemsUnder } from '../../support/found-mail.js';

const SENT = '2019-04-08T11:00:00Z';
const RELAYED = '2019-04-08T11:00:04Z';
const DELIVERED = '2019-04-08T11:00:09Z';
const LATER = '2020-01-05T08:00:00Z';
const COPIED = '2024-02-09T08:30:00Z';
const EPOCH = '1970-01-01T00:00:01Z';
const FUTURE = '2999-01-01T00:00:00Z';

const message = (date, ...received) =>
  received.map((time) => `Received: by mx; ${new Date(time).toUTCString()}\n`).join('') +
  `From: ann@example.com\nDate: ${new Date(date).toUTCString()}\nSubject: x\n\nBody\n`;
const entry = (sender, time, text) => `${separatorLine(sender, time)}${text}\n`;
const seconds = (time) => Date.parse(time) / 1000;

const timesUnder = async (path) =>
  (await itemsUnder(path)).map(({ receivedAt }) => new Date(receivedAt).toISOString().replace('.000', ''));

const emlx = (text, time) =>
  `${text.length}\n${text}<?xml?><plist><key>date-received</key><integer>${seconds(time)}</integer></plist>`;

test.for([
  ['a true name', `cur/${seconds(DELIVERED)}.a:2,`, COPIED, message(SENT, RELAYED), DELIVERED],
  ['a true file time', `cur/${seconds(COPIED)}.a:2,`, DELIVERED, message(SENT, RELAYED), DELIVERED],
  ['a file time too early', `cur/${seconds(DELIVERED)}.a:2,`, '2001-01-01', message(SENT), DELIVERED],
  ['a synced name', `cur/${seconds(COPIED)}.a:2,`, COPIED, message(SENT, RELAYED), RELAYED],
  ['copied sent mail', 'cur/1.a:2,', COPIED, message(SENT), SENT],
  ['a forged Date', 'cur/1.a:2,', DELIVERED, message('1999-01-01', RELAYED), DELIVERED],
  ['a file time from a forged Date', 'cur/1.a:2,', '1999-01-01', message('1999-01-01', RELAYED), RELAYED],
  ['a Date of 1970', 'cur/1.a:2,', DELIVERED, message(EPOCH), DELIVERED],
  ['a Date after the delivery', 'cur/1.a:2,', DELIVERED, message(LATER), DELIVERED],
  ['a server whose clock is behind', 'a.eml', COPIED, message(SENT, '2001-01-01', RELAYED), RELAYED],
  ['an .eml of 1970', 'a.eml', DELIVERED, message(EPOCH, EPOCH), DELIVERED],
  ['an .eml from the future', 'a.eml', DELIVERED, message(FUTURE), DELIVERED],
  ['a true .emlx', '1.emlx', COPIED, emlx(message(SENT, RELAYED), DELIVERED), DELIVERED],
  ['a migrated .emlx', '1.emlx', COPIED, emlx(message(SENT, RELAYED), COPIED), RELAYED],
  ['an own Maildir', `cur/${seconds(LATER)}.M0_1.mailcask:2,`, COPIED, message(SENT, RELAYED), LATER],
  ['an own .eml', '20200105T080000.000Z-1.eml', COPIED, message(SENT, RELAYED), LATER],
])('the time of receipt with %s', async ([, name, fileTime, content, expected]) => {
  const root = tree({ [name]: content });
  utimesSync(join(root, name), seconds(fileTime), seconds(fileTime));
  expect(await timesUnder(root)).toEqual([expected]);
  const zip = await zipOf({ [name]: content }, { mtime: new Date(fileTime) });
  expect(await timesUnder(fileWith(zip))).toEqual([expected]);
});

const DELIVERED_MAIL = [message(SENT, RELAYED), message(LATER, LATER)];
const SENT_MAIL = [message(SENT), message(LATER)];

test.for([
  ['MAILER-DAEMON', DELIVERED_MAIL, [RELAYED, LATER]],
  ['MAILER-DAEMON', SENT_MAIL, [SENT, LATER]],
  ['MAILER-DAEMON', [message(SENT), message(EPOCH), message(FUTURE)], [SENT, COPIED, COPIED]],
  ['MAILER-DAEMON', [message(SENT)], [COPIED]],
  ['-', [message(SENT)], [SENT]],
  ['nobody', [message(SENT, RELAYED)], [RELAYED]],
  ['ann@example.com', DELIVERED_MAIL, [RELAYED, LATER]],
  ['ann@example.com', SENT_MAIL, [COPIED, COPIED]],
  ['bounces@example.com', DELIVERED_MAIL, [COPIED, COPIED]],
])('separators of one time from %s (%#)', async ([sender, texts, expected]) => {
  const mbox = texts.map((text) => entry(sender, COPIED, text)).join('');
  expect(await timesUnder(fileWith(mbox))).toEqual(expected);
});

test.for([DELIVERED, EPOCH, '2001-09-17T00:00:00Z'])(
  'a separator of %s is kept only if true',
  async (time) => {
    const file = fileWith(entry('ann@example.com', time, message(SENT)));
    expect(await timesUnder(file)).toEqual([time === DELIVERED ? DELIVERED : SENT]);
  },
);

test.for(['-', 'MAILER-DAEMON', 'ann@example.com', 'bounces@example.com'])(
  'a separator from %s does not make mail older than its header shows',
  async (sender) => {
    const early = '2000-01-01T00:00:00Z';
    const timesOf = (texts) => timesUnder(fileWith(texts.map((text) => entry(sender, early, text)).join('')));
    expect(await timesOf([message(SENT, RELAYED)])).toEqual([RELAYED]);
    expect(await timesOf([...SENT_MAIL, message(LATER)])).toEqual([SENT, LATER, LATER]);
    // One Date alone is more likely wrong than the separator.
    expect(await timesOf([message(SENT), message(early)])).toEqual([early, early]);
  },
);

test('the mbox of a zipped bag keeps its times', async () => {
  const mbox = DELIVERED_MAIL.map((text) => entry('', COPIED, text)).join('');
  expect(await timesUnder(fileWith(await zipOf({ 'bag/data/messages.mbox': mbox })))).toEqual([
    COPIED,
    COPIED,
  ]);
});

const jsonl = (receivedAt) => fileWith(JSON.stringify({ receivedAt, raw: btoa(message(SENT)) }));

test.for([
  '2019-04-08 11:00:00Z',
  '2019-04-08T12:00:00+0100',
  '2019-04-08 06:00:00.000-05',
  '2019-04-08 11:00 UTC',
])('JSONL takes the time %s', async (time) => expect(await timesUnder(jsonl(time))).toEqual([SENT]));

test.for(['2019-04-08 11:00:00', '2019-02-30T11:00:00Z', '04/08/2019'])(
  'JSONL refuses the time %s',
  async (time) => {
    expect(await itemsUnder(jsonl(time))).toMatchObject([
      { reason: expect.stringMatching(/receivedAt.*with a zone/) },
    ]);
  },
);
