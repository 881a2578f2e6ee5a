import { expect, test } from 'vitest';
import { MAILCASK } from '../../../src/cask/store/audit-entries.js';
import { caskWith, folderOf, mail, put } from '../../support/sink.js';

const multipart = (...parts) =>
  `Content-Type: multipart/mixed; boundary=b\r\n\r\n${parts.map((part) => `--b\r\n${part}\r\n`).join('')}--b--\r\n`;

const MAIL = {
  plain: mail('Plain', 'heron'),
  both: mail('Both', 'heron puffin'),
  compound: mail('Stromrechnung'),
  link: 'Subject: Link\r\nContent-Type: text/html\r\n\r\n<a href="https://example.com/rechnung">Pay</a>',
  pdf: `Subject: Pdf\r\n${multipart('Content-Disposition: attachment; filename=a.png\r\n\r\nx')}`,
};

/** Returns the names of the messages that a delete of all mail leaves. */
async function keptBy(place, messages = MAIL) {
  const cask = await caskWith();
  const names = new Map();
  for (const [name, raw] of Object.entries(messages)) names.set(await put(cask, raw), name);
  await place(cask);
  await cask.deleteMatching('');
  return (await cask.list()).messages.map(({ id }) => names.get(id)).reverse();
}

/** The entries of the first language do not name it. */
const inFirstLanguage = (query) => (cask) => {
  const { store } = folderOf(cask);
  store.commit(() =>
    store.audit.append(MAILCASK, { action: 'hold', hold: 'old', query, reason: '' }, Date.now()),
  );
};

const ALL = Object.keys(MAIL);

test.for([
  ['-rechnung', ALL],
  ['-filename:*.png', ALL],
  ['-(heron | puffin)', ALL],
  ['-{heron puffin}', ['compound', 'link', 'pdf']],
  ['-from:*@example.com', ALL],
  ['heron |', []],
  ['-from:*', ALL],
])('the hold %s of the first language keeps what it kept', async ([query, kept]) => {
  expect(await keptBy(inFirstLanguage(query))).toEqual(kept);
});

test.for([
  ['rechnung', ['compound', 'link']],
  ['filename:*.png', ['pdf']],
  ['{heron puffin}', ['plain', 'both']],
])('the hold %s of the first language also keeps what it means today', async ([query, kept]) => {
  expect(await keptBy(inFirstLanguage(query))).toEqual(kept);
});

test.for([
  ['-rechnung', ['plain', 'both', 'pdf']],
  ['-filename:*.png', ['plain', 'both', 'compound', 'link']],
])('a new hold %s keeps only what it means today', async ([query, kept]) => {
  expect(await keptBy((cask) => cask.holds.place('new', query))).toEqual(kept);
});

const READ_DIFFERENTLY = {
  plain: mail('Plain'),
  enriched: 'From: sender@example.com\r\nContent-Type: text/enriched\r\n\r\n<bold>heron</bold>',
  slash: `From: sender@example.com\r\n${multipart('Content-Disposition: attachment; filename="Invoice 12/2025.png"\r\n\r\nx')}`,
  control: 'From: Mira\0Holt <mira@example.com>\r\n\r\nBody',
  unclosed: 'From: sender@example.com\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\nBody',
};

test.for([
  ['bold', ['enriched', 'slash', 'control']],
  ['bold from:nobody', ['slash', 'control']],
  ['-filename:invoice has:attachment', ['enriched', 'slash', 'control']],
  ['from:miraholt', ['slash', 'control']],
  ['-has:warning', Object.keys(READ_DIFFERENTLY)],
  ['mailbox:other', []],
])(
  'the hold %s of the first language keeps the mail whose answer may have changed',
  async ([query, kept]) => {
    expect(await keptBy(inFirstLanguage(query), READ_DIFFERENTLY)).toEqual(kept);
  },
);

const linked = (name, fields = '') => mail(name, 'Body', `Message-ID: <${name}@example.org>\r\n${fields}`);
const toAnn = (parent) =>
  `In-Reply-To: Message from Ann <ann@example.org> of "1 May 2002" <${parent}@example.org>\r\n`;

const JOINED_BY_ADDRESS = {
  keys: linked('keys'),
  keysReply: linked('keys-2', toAnn('keys')),
  lunch: linked('lunch'),
  lunchReply: linked('lunch-2', toAnn('lunch')),
  lunchThanks: linked('lunch-3', 'In-Reply-To: <lunch@example.org>\r\n'),
  copiedAddress: linked('choir', 'References: <ann@example.org>\r\n'),
};

/** Places a hold of the first language on the thread of the message with this subject. */
const onThreadOf = (subject, operator) => async (cask) => {
  const { id } = (await cask.list()).messages.find((message) => message.subject === subject);
  inFirstLanguage(`${operator}${id}`)(cask);
};

test.for(['oldest', 'newest'])(
  'a hold of the first language on a thread keeps the mail that an address joined to it, %s first',
  async (order) => {
    const joined = Object.entries(JOINED_BY_ADDRESS);
    if (order === 'newest') joined.reverse();
    const messages = Object.fromEntries([...joined, ['stranger', linked('stranger')]]);
    expect(await keptBy(onThreadOf('keys', 'thread:'), messages)).toEqual(joined.map(([name]) => name));
  },
);

test('a hold of the first language on all but a thread keeps the mail that Thread-Index joins to it', async () => {
  const messages = {
    keys: mail('Keys', 'Body', 'Thread-Index: AcmgAAAAXA6R16NCS2+OF8myBG3zqA==\r\n'),
    reply: mail('RE: Keys', 'Body', 'Thread-Index: AcmgAAAAXA6R16NCS2+OF8myBG3zqAAAABog\r\n'),
  };
  expect(await keptBy(onThreadOf('Keys', '-thread:'), messages)).toContain('reply');
});
