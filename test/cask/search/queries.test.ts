import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openForFrontEnd } from '../../../src/cask/open-cask.js';
import { GivenConfig } from '../../../src/config/load.js';
import { QueryError } from '../../../src/index.js';
import { ENVELOPE, caskWith, mail, put } from '../../support/sink.js';

const ATTACHED =
  'Content-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: text/html\n\n<p>ripe pear</p>\n--b\nContent-Disposition: attachment; filename="Q3 Report.pdf"\n\nx\n--b--';

/** Named a to e, oldest first. */
const MAIL = {
  a: {
    at: '2020-01-01',
    to: ['bo@example.net', 'audit@example.org'],
    read: true,
    tags: ['Réunion'],
    raw: 'From: Ann Lee <ann@example.com>\nTo: bo@example.net\nSubject: Überweisung 50% off\nMessage-ID: <One.1@host>\n\nThe apple is ripe now. Straße Łódź',
  },
  b: {
    at: '2021-06-15T12:00Z',
    mailbox: 'Work',
    raw: 'From: joann@example.com\nCc: ann@example.com\nReply-To: help@sub.example.com\nSubject: ΟΔΟΣ a_b\n\nNow ripe: pineapple ЁЛКА 祝你们新年快乐 안녕하세요 สวัสดีครับ 🎉',
  },
  c: {
    at: '2021-06-16',
    tags: ['x'],
    raw: `From: "ann@example.com" <mallory@example.com.evil.example>\nBcc: secret@example.org\nSubject: 新年 it's "quoted"\n${ATTACHED}`,
  },
  d: {
    at: '2022-01-01',
    from: 'bounce@lists.example',
    raw: `Subject: d\n\nAND OR NEAR हिन्दी ＦＵＬＬ ${'filler '.repeat(400)} write to ann@example.com`,
  },
  e: { at: Date.now() - 3_600_000, raw: 'From: root@host\nSubject: e\n\napple pear jo.ann@example.com' },
};

let cask;
const names = new Map();
const found = async (query, options) =>
  (await cask.list(query, options)).messages
    .map(({ id }) => names.get(id))
    .reverse()
    .join('');

beforeAll(async () => {
  const options = { data: mkdtempSync(join(tmpdir(), 'mailcask-test-')) };
  cask = await openForFrontEnd(await GivenConfig.read({ options }), { role: 'writer' });
  for (const name of 'cebda') {
    const { at, raw, from = '', to = [], ...rest } = MAIL[name];
    const message = {
      raw: Buffer.from(raw),
      envelope: { ...ENVELOPE, from, to },
      mailbox: 'INBOX',
      receivedAt: +new Date(at),
      ...rest,
    };
    names.set(cask.addUnlessPresent([message])[0], name);
    if (name === 'e') await cask.archives.archiveEmails();
  }
});

afterAll(async () => {
  await cask.close();
  rmSync(cask.folder, { recursive: true });
});

const TERMS = Object.entries({
  apple: 'ae',
  APP: 'ae',
  pple: '',
  '"app"': '',
  '"ripe now"': 'a',
  '“now ripe”': 'b',
  weisung: 'a',
  '"weisung"': '',
  uberweisung: 'a',
  strasse: 'a',
  lodz: 'a',
  елка: 'b',
  οδός: 'b',
  full: 'd',
  新年: 'bc',
  年新: '',
  快: 'b',
  하세: 'b',
  ครับ: 'b',
  हिन्दी: 'd',
  हनद: '',
  '🎉': 'b',
  '"AND"': 'd',
  'near*': 'd',
  '%': 'a',
  lee: 'a',
  report: 'c',
  'ann@example.com': 'abd',
  'from:ann@example.com': 'a',
  'FROM:ANN@Example.COM': 'a',
  'from:"Ann Lee <ann@example.com>"': 'a',
  'from:ann': 'abc',
  'from:"n l"': 'a',
  'from:@example.com': 'ab',
  'from:example.com': 'abc',
  'from:oot@host': '',
  'from:root@host': 'e',
  'from:bounce@lists.example': 'd',
  'to:audit@example.org': 'a',
  'bcc:audit@example.org': 'a',
  'bcc:bo@example.net': '',
  'bcc:secret': 'c',
  'cc:ann@example.com': 'b',
  'reply-to:@sub.example.com': 'b',
  'reply-to:@example.com': '',
  'addressed:ann@example.com': 'ab',
  'addressed:example.org': 'ac',
  'subject:WEISUNG': 'a',
  'subject:50%': 'a',
  'subject:5_%': '',
  'subject:a_b': 'b',
  'subject:新年': 'c',
  'subject:οδος': 'b',
  'subject:"\\"quoted\\""': 'c',
  'subject:it’s': 'c',
  'message-id:<one.1@host>': 'a',
  'message-id:One.1': 'a',
  'filename:"q3 rep"': 'c',
  'filename:.pdf': 'c',
  'mailbox:work': 'b',
  'mailbox:wor': '',
  'mailbox:inbox': 'acde',
  'tag:reunion': 'a',
  'tag:none': '',
  'is:read': 'a',
  'is:unread': 'bcde',
  'is:tagged': 'ac',
  'is:archived': 'ce',
  'has:attachment': 'c',
  'has:html': 'c',
  'before:2021-06-16': 'ab',
  'after:2021/06/16': 'cde',
  'after:2021-06-15T14:00+02:00': 'bcde',
  'before:2021': 'a',
  'newer:2h': 'e',
  'newer:30m': '',
  'older:7d': 'abcd',
  'larger:2k': 'd',
  'smaller:70': 'e',
  'header-to:audit@example.org': '',
  'header-to:example': 'a',
  'from:*ann@example.com*': 'abc',
  'from:*@example.com': 'ab',
  'from:*nn@ex*.com': 'ab',
  'header-to:*@example.*': 'a',
  'header-to:a*.org': '',
  'filename:*.pdf': 'c',
  'subject:ub*off': 'a',
  'rfc822msgid:one.1@host': 'a',
  '<one.1@host>': 'a',
  "'ripe now'": 'a',
  '{pear lodz}': 'ace',
  'in:work': 'b',
  'in:anywhere': 'abcde',
  'in:spam': '',
  'label:x': 'c',
  'older_than:1m': 'abcd',
});

test.for([
  ...TERMS,
  ['', 'abcde'],
  ['apple pear', 'e'],
  ['apple AND pear', 'e'],
  ['apple -pear', 'a'],
  ['-apple', 'bcd'],
  ['NOT apple', 'bcd'],
  ['ripe apple OR pear', 'ac'],
  ['(ripe apple) OR pear', 'ace'],
  ['-(apple OR is:tagged)', 'bd'],
  ['from:(joann OR root) -pear', 'b'],
  ["x'; DROP TABLE messages", ''],
  ['https://example.com/a', ''],
])('%s finds "%s"', async ([query, expected]) => {
  expect(await found(query)).toBe(expected);
});

test.for([
  ['a form:ann', 2],
  ['from:', 0],
  ['from: ann', 0],
  ['a "open', 2],
  ['a (b', 2],
  ['a) b', 1],
  ['()', 0],
  ['a OR', 4],
  ['OR a', 0],
  ['a -', 2],
  ['""', 0],
  ['subject:" "', 8],
  ['subject:\u0301', 8],
  ['before:2026-02-30', 7],
  ['after:03/04/2026', 6],
  ['newer:7', 6],
  ['larger:huge', 7],
  ['is:odd', 3],
  ['has:cheese', 4],
  [`${'('.repeat(30)}a`, 21],
  ['a '.repeat(101), 200],
  ['a'.repeat(4001), 4000],
])('the error in query %# points at its place', async ([query, position]) => {
  await expect(cask.list(query)).rejects.toMatchObject({ name: 'QueryError', position });
});

test('any combination of terms finds what the sets of its terms say, on every page', async () => {
  const select = (keep) => [...'abcde'].filter(keep).join('');
  const { query } = fc.letrec((tie) => ({
    query: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...TERMS),
      tie('query').map(([text, set]) => [`-(${text})`, select((name) => !set.includes(name))]),
      fc
        .tuple(tie('query'), tie('query'))
        .map(([[a, x], [b, y]]) => [`(${a} ${b})`, select((name) => x.includes(name) && y.includes(name))]),
      fc
        .tuple(tie('query'), tie('query'))
        .map(([[a, x], [b, y]]) => [`${a} OR ${b}`, select((name) => (x + y).includes(name))]),
    ),
  }));
  await fc.assert(
    fc.asyncProperty(query, async ([text, expected]) => {
      const { cursor } = await cask.list(text, { limit: 2 });
      expect((cursor ? await found(text, { cursor }) : '') + (await found(text, { limit: 2 }))).toBe(
        expected,
      );
    }),
    { numRuns: 1000 },
  );
});

test('any text is a query or a QueryError, and never widens into everything', async () => {
  const blank = await caskWith();
  await put(blank, '', { from: '', to: [] });
  const piece = fc.oneof(
    fc.constantFrom(
      '"',
      '(',
      ')',
      '-',
      ' ',
      'OR',
      'from:',
      'subject:',
      'after:',
      'tag:',
      '*',
      '|',
      '{',
      '}',
      ',',
      '<',
      '>',
      'in:',
      'filename:',
      '^',
      '\\',
      '\0',
      '@',
      'a.b',
      '2021',
    ),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(piece, { minLength: 1, maxLength: 7 }), async (pieces) => {
      const text = pieces.join('');
      const alone = await found(text).catch((error) => error);
      if (alone instanceof Error) return void expect(alone).toBeInstanceOf(QueryError);
      if (text.trim() && !/-|after:/.test(text)) expect((await blank.list(text)).messages).toEqual([]);
      // After a term, a bar or a comma at the start would join the two.
      if (/^\s*[|,]/.test(text)) return;
      expect(await found(`apple ${text}`)).toBe(alone.replace(/[bcd]/g, ''));
    }),
    { numRuns: 2000 },
  );
});

describe('threads', () => {
  const CHAIN = [
    'Message-ID: <1@x>',
    'Message-ID: <2@x>\r\nIn-Reply-To: <1@x> (Ann)',
    'Message-ID: <3@x>\r\nIn-Reply-To: <2@x>',
    'Message-ID: <4@x>\r\nReferences: <lost@x>\r\n <3@x>',
  ];

  test.for(['0123', '3210', '0312', '2031'])(
    'form when the messages arrive in the order %s',
    async (order) => {
      const own = await caskWith();
      const ids = [];
      for (const at of order) {
        ids.push(await put(own, mail('Same', 'x', `${CHAIN[at]}\r\n`)));
        await put(own, mail('Same', 'unrelated'));
      }
      const { messages } = await own.list(`thread:${ids[0]}`);
      expect(messages.map(({ id, threadId }) => [id, threadId]).reverse()).toEqual(
        ids.map((id) => [id, ids[0]]),
      );
    },
  );
});
