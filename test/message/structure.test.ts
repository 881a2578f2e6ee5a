import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { streamAttachment } from '../../src/message/attachments.js';
import { codesIn } from '../../src/message/codes/find-codes.js';
import { parseMessage } from '../../src/message/parse.js';

const read = async (raw) => {
  const parsed = await parseMessage(Buffer.from(raw));
  return { ...parsed.summary, ...parsed.content() };
};
const multipart = (subtype, boundary, ...parts) =>
  `Content-Type: multipart/${subtype}; boundary=${boundary}\r\n\r\n${parts.map((part) => `--${boundary}\r\n${part}\r\n`).join('')}--${boundary}--\r\n`;
const plain = (text) => `Content-Type: text/plain\r\n\r\n${text}`;
const html = (text) => `Content-Type: text/html\r\n\r\n${text}`;
const file = (name) =>
  `Content-Disposition: attachment; filename*=utf-8''${encodeURIComponent(name)}\r\n\r\ndata`;

const CLEAN = `From: a@example.com\r\nSubject: Café\r\n${multipart('mixed', 'b', plain('One\r\nTwo'), file('a.txt'))}`;

test.for([
  ['LF', CLEAN.replaceAll('\r\n', '\n')],
  ['CR', CLEAN.replaceAll('\r\n', '\r')],
  ['doubled CR', CLEAN.replaceAll('\r\n', '\r\r\n')],
  ['a byte-order mark', `\ufeff${CLEAN}`],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['empty lines first', `\r\n\r\n${CLEAN}`],
  ['an mbox separator', `From a@example.com Tue Mar  3 10:00:00 2026\r\n${CLEAN}`],
  ['no closing boundary', CLEAN.replace('\r\n--b--\r\n', '')],
  ['another boundary than it declares', CLEAN.replace('boundary=b', 'boundary=other')],
  ['a parameter folded without a space', CLEAN.replace('; boundary', ';\r\nboundary')],
  ['no boundary parameter', CLEAN.replace('; boundary=b', '')],
  ['a header line without a name', CLEAN.replace('Subject', 'X-Long: a\r\nb\r\nSubject')],
  ['a header of two megabytes', `X-Junk: ${'x'.repeat(70)}\r\n`.repeat(27_000) + CLEAN],
])('a message with %s reads like the clean one', async ([, raw]) => {
  const { from, subject, text, attachments } = await read(CLEAN);
  expect(text).toBe('One\nTwo');
  expect(await read(raw)).toMatchObject({ from, subject, text, attachments });
  expect(String(await buffer(streamAttachment(Buffer.from(raw), '1')))).toBe('data');
});

test.for([
  [
    'Subject: Cron\r\nBackup done\r\nNext: tomorrow',
    { subject: 'Cron', text: 'Backup done\nNext: tomorrow' },
  ],
  ['Subject: Alert\nError: disk full\n', { subject: 'Alert', text: 'Error: disk full\n' }],
  ['Subject: Reset\nhttps://example.com/r\n\nBye', { links: [{ href: 'https://example.com/r' }] }],
  ['Hello Ann,\nTo: room 5\nBye', { text: 'Hello Ann,\nTo: room 5\nBye' }],
  [multipart('mixed', 'b', file('a')).replace('--b', 'Hello\r\n--b'), { text: 'Hello' }],
  ['Error: disk full\r\n\r\nOn host a', { subject: '', text: 'Error: disk full\n\nOn host a', headers: {} }],
  [
    multipart('mixed', 'b', plain('Outer'), 'Content-Type: multipart/related; boundary=gone\r\n\r\nInner'),
    { text: expect.stringMatching(/Outer\nInner/) },
  ],
  [multipart('mixed', 'b', 'Content-Transfer-Encoding: base64\r\nT25lIHR3\r\nbw==\r\n'), { text: 'One two' }],
  [
    multipart('mixed', 'b', ...Array(1500).fill(plain('Part'))),
    { text: Array(1000).fill('Part').join('\n') },
  ],
  [
    multipart('mixed', 'b', plain('First'), file('a'), `X: ${'x'.repeat(2e6)}\r\n\r\nLost`),
    { text: 'First' },
  ],
])('broken structure shows what can be read, with a warning (%#)', async ([raw, expected]) => {
  expect(await read(raw)).toMatchObject({ ...expected, warnings: [expect.any(String)] });
});

test('no bytes make the parser fail', async () => {
  const lines = [
    '--b',
    '--b--',
    '--c',
    '',
    'text',
    '\xff\0',
    'Subject: =?x?B?/w?= =?utf-7?Q?+A?=',
    'To: "<(',
    'Content-Type: ;',
    'Content-Type: message/rfc822',
    'Content-Type: text/html; charset=utf-32',
    'Content-Transfer-Encoding: base64',
    'Content-Transfer-Encoding: x-uuencode',
    "Content-Disposition: attachment; filename*=''%ff",
  ];
  const line = fc.constantFrom(
    ...lines,
    ...['b', 'c'].map((boundary) => `Content-Type: multipart/mixed; boundary=${boundary}`),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(line, { maxLength: 25, size: 'max' }),
      fc.constantFrom('\r\n', '\n', '\r'),
      async (chosen, eol) => {
        const raw = Buffer.from(chosen.join(eol), 'latin1');
        const { warnings, attachments } = await read(raw);
        expect(warnings.join()).not.toContain('parser failed');
        for (const { id, size } of attachments)
          expect(await buffer(streamAttachment(raw, id))).toHaveLength(size);
      },
    ),
    { numRuns: 1000 },
  );
});

describe('bodies', () => {
  test('HTML alone gives text, as a reader would see it', async () => {
    const source =
      '<head><title>T</title><style>p{}</style></head><h1>Hi&nbsp;<b>y</b>ou</h1><!-- no --><p>a\n b<br>c</p><td>d</td><td>e';
    expect(await read(html(source))).toMatchObject({
      text: 'Hi you\n\na b\nc\n\nd e',
      snippet: 'Hi you a b c d e',
    });
  });

  test('a footer outside the alternatives is in both bodies, as text', async () => {
    const message = await read(
      multipart(
        'mixed',
        'm',
        multipart('alternative', 'a', plain('Plain'), html('<p>Rich</p>')),
        plain('<Footer>'),
      ),
    );
    expect(message).toMatchObject({
      text: 'Plain\n<Footer>',
      html: expect.stringMatching(/^<p>Rich<\/p>\n<pre.*>&lt;Footer&gt;<\/pre>$/),
    });
  });

  test('flowed text is joined, and uuencoded content decoded', async () => {
    expect((await read('Content-Type: text/plain; format=flowed\r\n\r\nOne \r\nline')).text).toBe('One line');
    expect(
      (await read('Content-Transfer-Encoding: x-uuencode\r\n\r\nbegin 644 a\r\n%0V%T<R$\r\n`\r\nend\r\n'))
        .text,
    ).toBe('Cats!');
  });
});

test('file names are safe and unique', async () => {
  const names = [
    '../../etc/passwd',
    'C:\\a\\Report.PDF',
    'report.pdf',
    'con.txt',
    '..',
    'a\0\r\nb\u202e.exe',
    `${'é'.repeat(300)}.txt`,
  ];
  const { attachments } = await read(multipart('mixed', 'b', ...names.map(file)));
  expect(attachments.map(({ filename }) => filename)).toEqual([
    'passwd',
    'Report.PDF',
    'report (2).pdf',
    '_con.txt',
    'attachment-5.bin',
    'a b.exe',
    `${'é'.repeat(98)}.txt`,
  ]);
});

test('a header named like a property of objects is only a header', async () => {
  const { headers } = await read(
    'Subject: x\r\n__proto__: a\r\nConstructor: b\r\nX-Empty:\r\nConstructor: c\r\n\r\n',
  );
  expect(JSON.stringify(headers)).toBe(
    '{"subject":["x"],"__proto__":["a"],"constructor":["b","c"],"x-empty":[""]}',
  );
});

test('links come from the HTML and then the text, once each, and never run script', async () => {
  const anchors =
    '<a href="https://a.example/?x=1&amp;y"><b>Go</b> on</a><a href=" java\nscript:x">no</a><a href="#top">no</a><a href="app://b"><img alt="Open"></a>';
  const text = 'See https://a.example/?x=1&y, (https://c.example/a_(b)) or <https://d.example/>.';
  expect((await read(multipart('alternative', 'b', plain(text), html(anchors)))).links).toEqual([
    { href: 'https://a.example/?x=1&y', text: 'Go on' },
    { href: 'app://b', text: 'Open' },
    { href: 'https://c.example/a_(b)', text: 'https://c.example/a_(b)' },
    { href: 'https://d.example/', text: 'https://d.example/' },
  ]);
});

test.for([
  ['Order 778899 is ready. Your verification code is 0421. © 2026', '0421'],
  ['123 456 is your login code', '123456'],
  ['G-775533 is your verification code.', '775533'],
  ['Enter this to sign in:\n\n  904112\n\nAcme, Suite 4000, CA 94107', '904112'],
  ['Your code: K7Q-9XD. It expires on 2026-03-03 at 10:30.', 'K7Q-9XD'],
  ['Your code is A1B2C3', 'A1B2C3'],
  ...[
    'Use this code to sign in to your account:\n\n482913',
    'Your account code is 482913',
    'Confirm your order.\n\n482913',
    '验证码是482913,5分钟内有效',
    'Your code is 482913.Do not share',
    'Code\n4 8 2 9 1 3',
    'Use 482913 to log in',
    'Одноразовый пароль: 482913',
    'Váš ověřovací kód je 482913',
    'Din engångskod är 482913',
  ].map((text) => [text, '482913']),
  ['Your code: 4829 1375', '48291375'],
  ['Your sign-in code:\n\nWXYZ-KMNP\n', 'WXYZ-KMNP'],
  ['Ihr Bestätigungscode lautet 55120.', '55120'],
  ['您的验证码是839201，五分钟内有效', '839201'],
  ['Call 555 123 4567 about the code. Visit https://x.example/123456', undefined],
  ['Invoice #204518 for $1200.00, due in 2026', undefined],
  ['Our ZIP code is 94107', undefined],
])('the likeliest code in %j is %s', ([text, code]) => {
  expect(codesIn('', { text, htmlOnlyText: '' })[0]).toBe(code);
});

test.for([
  ['Content-Transfer-Encoding: quoted-printable;\r\n\r\nCaf=C3=A9', { text: 'Café' }],
  ['Content-Transfer-Encoding: "BASE64"\r\n\r\nQ2Fmw6k=', { text: 'Café' }],
  ['Subject: =?iso-8859-1?Q?Qu=E9_tal??= =?utf-8?Q?=C2=BF?=\r\n\r\n', { subject: 'Qué tal?¿' }],
  [html('<head><title>Hi</head><body><p>Text'), { text: 'Hi\n\nText' }],
  [
    plain('[https://a.example/c](https://a.example/c) 点击https://b.example/?t=abc完成'),
    { links: [{ href: 'https://a.example/c' }, { href: 'https://b.example/?t=abc' }] },
  ],
  [`Subject: ${'pin '.repeat(200_000)}\r\n\r\n123456`, { codes: ['123456'] }],
])('sloppy mail is read as it was meant (%#)', async ([raw, expected]) => {
  expect(await read(raw)).toMatchObject(expected);
});

test('boundaries are guessed only a few levels deep', async () => {
  const wrong = 'Content-Type: multipart/mixed; boundary=z\n\n';
  const { text } = await read(
    `${wrong}${Array.from({ length: 900 }, (_, at) => `--b${at}\n${wrong}`).join('')}Inside`,
  );
  expect(text).toMatch(/^--b3\n[^]*Inside$/);
});
