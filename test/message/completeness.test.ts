import { expect, test } from 'vitest';
import { readAttachments } from '../../src/message/documents/attachment-text.js';
import { parseJournaled } from '../../src/message/journal-report.js';
import { zipOf } from '../support/files.js';
import { mail } from '../support/sink.js';

async function isReadInFull(raw) {
  const parsed = await parseJournaled(Buffer.from(raw, 'latin1'), 20_000);
  return parsed.complete && (await readAttachments(parsed.files, 10_000, () => undefined)).complete;
}

const part = (type, content, name = '') =>
  `Content-Type: ${type}${name && `; name="${name}"`}\r\nContent-Transfer-Encoding: base64\r\n\r\n` +
  Buffer.from(content, 'latin1').toString('base64');
const multipart = (parts, type = 'mixed', headers = '') =>
  mail(
    'parts',
    `${parts.map((one) => `--b\r\n${one}\r\n`).join('')}--b--`,
    `${headers}Content-Type: multipart/${type}; boundary=b\r\n`,
  );
const TEXT = part('text/plain', 'Hello');
const withFile = (name, content, type = 'application/octet-stream') =>
  multipart([TEXT, part(type, content, name)]);
const nested = (depth) => (depth === 0 ? mail('inner') : withFile('a.eml', nested(depth - 1)));
const compound = (hex) => Buffer.from('d0cf11e0'.padEnd(1024, '0') + hex.padEnd(1024, '0'), 'hex');
const PGP = '-----BEGIN PGP MESSAGE-----\r\n\r\nhQEM\r\n-----END PGP MESSAGE-----';
const DOCUMENT = { 'word/document.xml': '<w:p>Hello</w:p>' };

test.for([
  ['a guessed charset and an unreadable date', 'Date: soon\r\nSubject: caf\xe9\r\n\r\ncr\xe8me'],
  ['an image', withFile('a.png', '\x89PNG', 'image/png')],
  ['a large file that has no reader', withFile('a.7z', `7z${'x'.repeat(30_000)}`)],
  ['a uuencoded file in the text', mail('old', 'begin 644 a.txt\r\n#86)C\r\n`\r\nend')],
  [
    'a detached signature',
    multipart([TEXT, part('application/pkcs7-signature', '0', 'smime.p7s')], 'signed'),
  ],
  ['a clear PGP signature', mail('signed', '-----BEGIN PGP SIGNED MESSAGE-----\r\n\r\nHello')],
  ['a Word file', withFile('a.docx', await zipOf(DOCUMENT))],
  ['an old Word file', withFile('a.doc', compound('eca5c100000000000000f012'))],
  ['an attached message', nested(2)],
])('mail with %s is read in full', async ([, raw]) => {
  expect(await isReadInFull(raw)).toBe(true);
});

test.for([
  ['too many parts', multipart(Array(1002).fill(TEXT))],
  ['too large a header', mail('large', 'Body', `X-Filler: ${'x'.repeat(70)}\r\n`.repeat(20_000))],
  ['two subjects', mail('one', 'Body', 'Subject: two\r\n')],
  ['two senders', mail('one', 'Body', 'From: other@example.com\r\n')],
  ['S/MIME', `Subject: sealed\r\n${part('application/pkcs7-mime; smime-type=signed-data', '0')}`],
  ['PGP/MIME', multipart([part('application/pgp-encrypted', 'Version: 1'), part('a/b', '0')], 'encrypted')],
  ['inline PGP', mail('sealed', PGP)],
  ['PGP in a file', withFile('a.txt', PGP)],
  ['a uuencoded file in a file', withFile('a.txt', 'begin 644 a.txt\r\n#86)C\r\n`\r\nend')],
  ['too large a zip', withFile('a.zip', `PK\x03\x04${'x'.repeat(30_000)}`)],
  ['an encrypted message attached', withFile('a.eml', mail('sealed', PGP))],
  ['too deep a nesting', nested(10)],
  ['too large a document', withFile('a.bin', `%PDF-${'x'.repeat(30_000)}`)],
  ['too much text', withFile('a.txt', 'x'.repeat(15_000))],
  ['a damaged PDF', withFile('a.pdf', 'nonsense')],
  ['a damaged winmail.dat', withFile('winmail.dat', '\x78\x9f\x3e\x22\x01\x00\x01\x0c\x80\x00\x00')],
  [
    'a protected Word file',
    withFile('a.docx', compound(Buffer.from('EncryptedPackage', 'utf16le').toString('hex'))),
  ],
  ['a protected old Word file', withFile('a.doc', compound('eca5c100000000000000f013'))],
  ['a protected old sheet', withFile('a.xls', compound(`09081000${'00'.repeat(16)}2f00`))],
  ['a protected OpenDocument file', withFile('a.odt', await zipOf({ 'content.xml': '\x07\x93' }))],
  ['an embedded document', withFile('a.docx', await zipOf({ ...DOCUMENT, 'word/embeddings/a.xlsx': 'PK' }))],
  ['a file inside an invitation', withFile('a.ics', 'BEGIN:VCALENDAR\r\nATTACH;ENCODING=BASE64:YQ==\r\n')],
  [
    'a journal report whose own parts were cut',
    multipart(
      [part('text/plain', 'Sender: a@x'), part('message/rfc822', mail('inner')), ...Array(1000).fill(TEXT)],
      'mixed',
      'X-MS-Journal-Report:\r\n',
    ),
  ],
])('mail with %s is read only in part', async ([, raw]) => {
  expect(await isReadInFull(raw)).toBe(false);
});
