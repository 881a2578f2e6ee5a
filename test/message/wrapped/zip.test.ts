import { expect, test } from 'vitest';
import { hasFileToUnpack } from '../../../src/message/documents/attachment-text.js';
import { parseMessage } from '../../../src/message/parse.js';
import { zipOf } from '../../support/files.js';
import { file, mixed, plain, read } from '../../support/wrapped-mail.js';

const mailWith = (zip) => mixed(plain('Hi'), file('a.zip', zip));
const docx = (xml) => zipOf({ '[Content_Types].xml': '<a/>', 'word/document.xml': xml });
const nested = async (depth) =>
  depth === 0 ? zipOf({ 'a.txt': 'walnut' }) : zipOf({ 'a.zip': await nested(depth - 1) });

/** Replaces the flags of a zip's one entry, and any bytes of its name. */
function withFlags(zip, flags, [from, to] = ['', '']) {
  const changed = Buffer.from(zip.toString('latin1').replaceAll(from, to), 'latin1');
  changed.writeUInt16LE(flags, changed.indexOf('PK\x01\x02') + 8);
  return changed;
}

test('the names and the documents in a zip are searched, and are not listed', async () => {
  const zip = await zipOf({
    'docs/letter.docx': await docx('<w:t>al</w:t><w:t>mond</w:t>'),
    unnamed: await docx('<w:t>ca</w:t><w:t>shew</w:t>'),
    'mail.eml': `Subject: A\r\n${file('b.txt', 'hazelnut')}`,
    README: 'pecan',
    'inner.zip': await nested(1),
    'photo.jpg': Buffer.alloc(99, 1),
    '__MACOSX/._letter.docx': Buffer.from('0005160700020000', 'hex'),
  });
  const message = await read(mailWith(zip));
  expect(message).toMatchObject({ names: ['a.zip'], warnings: '', complete: true, unwrapped: true });
  expect(message.searched).toMatch(
    /letter.docx[^]*almond[^]*cashew[^]*hazelnut[^]*pecan[^]*walnut[^]*photo.jpg/,
  );
  expect(hasFileToUnpack((await parseMessage(Buffer.from(mailWith(zip)))).files)).toBe(true);
});

test.for([
  ['code page 437', 'M\x81ll.txt', 'Müll.txt'],
  ['UTF-8 without its flag', 'M\xc3\xbcl.txt', 'Mül.txt'],
  ['a path that leads outside', '../a.txt', '../a.txt'],
])('a name with %s is read', async ([, written, name]) => {
  const zip = withFlags(await zipOf({ 'Mxll.txt': 'walnut' }), 0, ['Mxll.txt', written]);
  expect((await read(mailWith(zip))).searched).toContain(`${name}\nwalnut`);
});

test.for([
  ['an encrypted entry', async () => withFlags(await zipOf({ 'a.txt': 'x' }), 1), /"a.txt".*encrypted/],
  ['no directory', async () => (await nested(0)).subarray(0, 50), /"a.zip" is not searchable/],
  ['too deep a nesting', () => nested(9), /more than 8 deep/],
])('a zip with %s is read in part, with a warning', async ([, make, warning]) => {
  expect(await read(mailWith(await make()))).toMatchObject({
    complete: false,
    warnings: expect.stringMatching(warning),
  });
});

test('a zip whose entries share their data is refused', async () => {
  const zip = await zipOf({ 'a.txt': 'walnut '.repeat(1000) }, { compress: false });
  const endAt = zip.lastIndexOf('PK\x05\x06');
  const record = zip.subarray(zip.lastIndexOf('PK\x01\x02'), endAt);
  const end = Buffer.from(zip.subarray(endAt));
  end.writeUInt16LE(2, 8);
  end.writeUInt16LE(2, 10);
  end.writeUInt32LE(2 * record.length, 12);
  const shared = Buffer.concat([zip.subarray(0, endAt), record, end]);
  const warnings = expect.stringContaining('larger than the whole file');
  expect(await read(file('a.zip', shared))).toMatchObject({ warnings, complete: false });
});

test('a signed or encrypted file in a zip is named in a warning', async () => {
  const zip = await zipOf({ 'deed.pdf.p7m': Buffer.from('30800609', 'hex') });
  const warnings = expect.stringContaining('"deed.pdf.p7m" is not searchable');
  expect(await read(file('a.zip', zip))).toMatchObject({ warnings, complete: false });
});
