import { expect, test } from 'vitest';
import { hasFileToUnpack } from '../../../src/message/documents/attachment-text.js';
import { extractOriginal, parseJournaled } from '../../../src/message/journal-report.js';
import { parseMessage } from '../../../src/message/parse.js';
import {
  compressedData,
  file,
  mixed,
  multipart,
  plain,
  read,
  signedData,
  smime,
} from '../../support/wrapped-mail.js';

const CONTENT = mixed(plain('The lease is agreed.'), file('costs.csv', 'gutter,340'));
const SIGNED = signedData(CONTENT);
const signedTimes = (times) => (times === 0 ? CONTENT : smime(signedData(signedTimes(times - 1))));

test.for([
  ['the old media type', file('smime.p7m', SIGNED, 'application/x-pkcs7-mime')],
  ['no media type', file('smime.p7m', SIGNED)],
  ['neither a type nor a name', file('', SIGNED)],
  ['PEM inside', smime(`-----BEGIN PKCS7-----\n${SIGNED.toString('base64')}\n-----END PKCS7-----\n`)],
  ['three signatures around each other', signedTimes(3)],
  ['compression inside', smime(signedData(smime(compressedData(CONTENT))))],
  [
    'a whole message inside',
    smime(signedData(`Content-Type: message/rfc822\r\n\r\nSubject: A\r\n${CONTENT}`)),
  ],
])('signed mail with %s shows its text and its files', async ([, raw]) => {
  const message = await read(raw);
  expect(message).toMatchObject({ text: 'The lease is agreed.', complete: true, unwrapped: true });
  expect(String(message.files['costs.csv'])).toBe('gutter,340');
  expect(message.searched).toContain('gutter');
  expect(message.warnings).toMatch(/^[^\n]*signature was not checked\.$/);
});

test("a list's footer follows the signed text, and the files inside come after the list's own", async () => {
  const { text, names } = await read(
    mixed(smime(SIGNED), plain('List footer'), file('rules.txt', 'Be kind')),
  );
  expect(text).toBe('The lease is agreed.\nList footer');
  expect(names).toEqual(['smime.p7m', 'rules.txt', 'costs.csv']);
});

test('a signed file is listed under its own name, and a signed subject is searched', async () => {
  const { files } = await read(mixed(plain('Hi'), file('deed.xml.p7m', signedData('<a>To: me</a>'))));
  expect(String(files['deed.xml'])).toBe('<a>To: me</a>');
  expect((await read(smime(signedData(`Subject: Inner\r\n${CONTENT}`)))).searched).toContain('Inner');
});

test.for([
  ['is cut off', smime(SIGNED.subarray(0, -60)), /damaged/],
  ['is nonsense', smime('nonsense'), /cannot be read/],
  ['is nested too deep', signedTimes(9), /more than 8 deep/],
  ['unpacks to too much', smime(compressedData(Buffer.alloc(20 * 2 ** 20))), /unpacks to more than/],
])('S/MIME that %s says so', async ([, raw, warning]) => {
  expect(await read(raw)).toMatchObject({ complete: false, warnings: expect.stringMatching(warning) });
});

const ARMOUR = '-----BEGIN PGP MESSAGE-----\r\n\r\nhQEM\r\n-----END PGP MESSAGE-----';
test.for([
  [
    'PGP/MIME',
    multipart('encrypted', [file('', 'Version: 1', 'application/pgp-encrypted'), file('', ARMOUR)]),
  ],
  ['inline PGP', plain(ARMOUR)],
  ['PGP in a file', mixed(plain(''), file('letter.asc', ARMOUR))],
  ['binary PGP', mixed(plain(''), file('a.pdf.gpg', Buffer.from('85010c03', 'hex')))],
  ['PGP/MIME without its first part', multipart('encrypted', [file('', ARMOUR)])],
  ['rights management', mixed(plain('Open this in Outlook.'), file('message_v2.rpmsg', 'x'))],
  ['damaged S/MIME', file('', 'x', 'application/pkcs7-mime; smime-type=enveloped-data')],
])('mail with %s says that it is encrypted', async ([, raw]) => {
  const warnings = expect.stringContaining('is encrypted');
  expect(await read(raw)).toMatchObject({ warnings, complete: false, unwrapped: false });
});

test.for([
  [
    'S/MIME',
    file('', 'x', 'application/pkcs7-mime; smime-type=enveloped-data'),
    '[Encrypted with S/MIME]',
    '',
  ],
  ['inline PGP', plain(ARMOUR), '[Encrypted with PGP]', expect.stringContaining('BEGIN PGP')],
  ['text beside PGP', mixed(plain('For you.'), file('a.asc', ARMOUR)), 'For you.', 'For you.'],
  ['a PGP key', mixed(plain(''), file('key.gpg', Buffer.from('99010d04', 'hex'))), '', '\n'],
])(
  'the snippet of %s tells of encryption only if there is nothing to read',
  async ([, raw, snippet, text]) => {
    const { summary, bodies } = await parseMessage(Buffer.from(raw));
    expect([summary.snippet, bodies.text]).toEqual([snippet, text]);
  },
);

test('an attached message that is encrypted is named in a warning', async () => {
  const attached = file('note.eml', `Subject: Note\r\n${plain(ARMOUR)}`, 'message/rfc822');
  const warnings = expect.stringMatching(/"note.eml".*encrypted with PGP/);
  expect(await read(mixed(plain('See'), attached))).toMatchObject({ warnings, complete: false });
});

test('signed mail is opened inside an attached message and inside a journal report', async () => {
  const attached = file('', `Subject: Lease\r\n${smime(SIGNED)}`, 'message/rfc822');
  const searched = expect.stringMatching(/lease is agreed[^]*gutter/);
  expect(await read(mixed(plain('See'), attached))).toMatchObject({
    searched,
    complete: true,
    unwrapped: true,
  });

  const report = Buffer.from(`X-MS-Journal-Report:\r\n${mixed(plain('Sender: a@example.com'), attached)}`);
  const { bodies, summary, unwrapped } = await parseJournaled(report);
  expect([bodies.text, unwrapped]).toEqual(['The lease is agreed.', true]);
  expect(summary.attachments).toEqual((await read(await extractOriginal(report))).attachments);
});

test('a parser that must stay cheap leaves the wrapper closed, and says that it did', async () => {
  const { bodies, files, complete } = await parseMessage(
    Buffer.from(smime(SIGNED)),
    0,
    'normalised',
    'leave-packed',
  );
  expect([bodies.text, complete, hasFileToUnpack(files)]).toEqual(['', false, true]);
});
