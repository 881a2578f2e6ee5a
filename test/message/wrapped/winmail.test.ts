import { expect, test } from 'vitest';
import { readRtfBody } from '../../../src/message/documents/rtf-body.js';
import {
  attribute,
  compressedRtf,
  file,
  mixed,
  plain,
  properties,
  read,
  signedData,
  tnef,
  tnefFile,
  uint32,
  uuencode,
  winmail,
} from '../../support/wrapped-mail.js';

const [SUBJECT, TEXT, RTF, HTML, DATA, NAME, CONTENT_ID] = [
  0x37, 0x1000, 0x1009, 0x1013, 0x3701, 0x3707, 0x3712,
];
const named = (name, content, more = {}) => tnefFile({ [NAME]: name, [DATA]: Buffer.from(content), ...more });
const HTML_IN_RTF = String.raw`{\rtf1\ansi\ansicpg1252\fromhtml1{\fonttbl{\f0 Arial;}}{\*\htmltag64 <p>}\htmlrtf {\b x\htmlrtf0 Caf\'e9 \{open\}\htmlrtf }\par\htmlrtf0{\*\mhtmltag84 <img src="a">}{\*\htmltag72 </p>}}`;

test.for([
  ['plain text', { [TEXT]: 'One\r\nTwo' }, { text: 'One\nTwo', html: null }],
  [
    'HTML in a code page',
    { [HTML]: Buffer.from('<b>\xe4\xe0</b>', 'latin1'), 0x3fde: 1251 },
    { text: 'да', html: '<b>да</b>' },
  ],
  ['text and HTML', { [TEXT]: 'Plain', [HTML]: '<b>Rich</b>' }, { text: 'Plain', html: '<b>Rich</b>' }],
  [
    'RTF',
    { [RTF]: compressedRtf(String.raw`{\rtf1 It\rquote s\par done}`) },
    { text: 'It’s\ndone', html: null },
  ],
  [
    'HTML inside RTF',
    { [RTF]: compressedRtf(HTML_IN_RTF) },
    { text: 'Café {open}', html: '<p>Café {open}</p>' },
  ],
])('a body of %s is shown', async ([, values, bodies]) => {
  expect(await read(winmail(tnef(values)))).toMatchObject({
    ...bodies,
    warnings: '',
    complete: true,
    unwrapped: true,
  });
});

test('RTF is read in the charset of each font, without its binary data and fallbacks', () => {
  const rtf = String.raw`{\rtf1\ansi{\fonttbl{\f0\fcharset0 A;}{\f1\fcharset204 B;}}\'e9{\f1\'e4\'e0}\u20013?{\pict\bin2 }}}!\bin2000000000 x}`;
  expect(readRtfBody(Buffer.from(rtf))).toEqual({ kind: 'text', body: 'éда中!' });
});

test('a text that stands beside winmail.dat too is shown once, and a different one is added', async () => {
  const wrapped = winmail(tnef({ [TEXT]: 'See you at six.', [HTML]: '<b>See you</b> at six.' }));
  const bodies = { text: 'See you\nat six.', html: '<b>See you</b> at six.' };
  expect(await read(mixed(plain('See you\r\nat six.'), wrapped))).toMatchObject(bodies);
  expect((await read(mixed(plain('Scanned.'), wrapped))).text).toBe('Scanned.\nSee you at six.');
});

test('the subject and a form of the body that is not shown are searched', async () => {
  const values = { [SUBJECT]: 'Quince', [TEXT]: 'Pear', [RTF]: compressedRtf('{\\rtf1 Medlar}') };
  const searched = expect.stringMatching(/Quince\nMedlar/);
  expect(await read(winmail(tnef(values)))).toMatchObject({ text: 'Pear', searched });
});

test('files have their long names, and come after the other attachments', async () => {
  const bytes = tnef(
    { [HTML]: '<img src="cid:logo@a">' },
    attribute(0x9007, uint32(1251)),
    tnefFile(
      { [NAME]: 'Годовой отчёт 📈.txt' },
      attribute(0x8010, 'REPORT~1.TXT\0'),
      attribute(0x800f, 'profit'),
    ),
    tnefFile({}, attribute(0x8010, Buffer.from('\xe4\xe0.txt\0', 'latin1')), attribute(0x800f, '')),
    named('logo.png', 'pixels', { [CONTENT_ID]: 'logo@a' }),
    named('a.txt', 'inner', { [CONTENT_ID]: 'unused@a' }),
  );
  const { attachments, files, searched } = await read(mixed(file('ATT1.bin', bytes), file('a.txt', 'outer')));
  expect(attachments).toMatchObject([
    { filename: 'ATT1.bin' },
    { filename: 'a.txt' },
    { filename: 'Годовой отчёт 📈.txt', contentType: 'text/plain' },
    { filename: 'да.txt', size: 0 },
    { filename: 'logo.png', contentType: 'image/png', contentId: 'logo@a', inline: true },
    { filename: 'a (2).txt', inline: false },
  ]);
  expect(String(files['a (2).txt'])).toBe('inner');
  expect(searched.match(/profit/g)).toHaveLength(1);
});

test('an attached message downloads as an .eml file, and is searched to any depth', async () => {
  const embed = (message) => tnefFile({ [DATA]: { object: message } });
  const recipients = Buffer.concat([uint32(1), properties({ 0x3001: 'Bo, Jr.', 0x39fe: 'bo@example.com' })]);
  const inner = tnef(
    { [SUBJECT]: 'Grüße', [TEXT]: 'Inner text', 0x0c1a: 'Ann', 0x5d01: 'ann@example.com' },
    attribute(0x9004, recipients),
    named('für.txt', 'walnut'),
    embed(tnef({ [TEXT]: 'hazelnut' })),
  );
  const { files, searched, complete } = await read(winmail(tnef({ [TEXT]: 'Outer' }, embed(inner))));
  expect([searched, complete]).toEqual([expect.stringMatching(/hazelnut[^]*walnut/), true]);
  const saved = await read(files['Grüße.eml']);
  expect(saved.headers).toMatchObject({
    from: ['"Ann" <ann@example.com>'],
    to: ['"Bo, Jr." <bo@example.com>'],
    subject: ['Grüße'],
  });
  expect(String(saved.files['für.txt'])).toBe('walnut');
});

test('wrappers inside wrappers are opened', async () => {
  const bytes = tnef({}, named('smime.p7m', signedData(plain('Signed'))));
  expect(await read(plain(uuencode('WINMAIL.DAT', bytes)))).toMatchObject({
    text: 'Signed',
    names: ['WINMAIL.DAT', 'smime.p7m'],
  });
});

test.for([
  ['is cut off', tnef({ [TEXT]: 'Start' }, named('a.txt', 'x'.repeat(99))).subarray(0, -50)],
  ['has too many files', tnef({ [TEXT]: 'Start' }, ...Array(1100).fill(named('a.png', 'x')))],
  ['has two different bodies', tnef({ [TEXT]: 'Start' }, attribute(0x9003, properties({ [TEXT]: 'Other' })))],
])('a winmail.dat that %s is read in part, with a warning', async ([, bytes]) => {
  const warnings = expect.stringContaining('winmail.dat');
  expect(await read(winmail(bytes))).toMatchObject({ text: 'Start', warnings, complete: false });
});
