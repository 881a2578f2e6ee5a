import { expect, test } from 'vitest';
import { zipOf } from '../../support/files.js';
import { mail, sinkWith } from '../../support/sink.js';

const number = (size, value) => Buffer.from(new Uint32Array([value]).buffer, 0, size);

function winmail() {
  const attribute = (id, data) =>
    Buffer.concat([Buffer.of(1), number(4, id), number(4, data.length), Buffer.from(data), number(2, 0)]);
  // "{\rtf1\ansi" from the preset window, " kiwi" as literals, those five bytes again by reference, and the end.
  const reference = (offset, length) => Buffer.of(offset >> 4, ((offset & 15) << 4) | (length - 2));
  const body = Buffer.concat([
    Buffer.of(0b11000001),
    reference(0, 11),
    Buffer.from(' kiwi'),
    reference(218, 5),
    reference(228, 2),
  ]);
  const rtf = Buffer.concat([
    number(4, body.length + 12),
    number(4, 21),
    Buffer.from('LZFu'),
    number(4, 0),
    body,
  ]);
  return Buffer.concat([
    Buffer.from('789f3e220100', 'hex'),
    attribute(
      0x69003,
      Buffer.concat([number(4, 1), number(4, 0x10090102), number(4, 1), number(4, rtf.length), rtf]),
    ),
    attribute(0x69002, Buffer.alloc(14)),
    attribute(0x18010, 'minutes.txt\0'),
    attribute(0x6800f, 'wrapped quince'),
  ]);
}

function pdf(text) {
  const content = `BT /F1 12 Tf 20 100 Td (${text}) Tj ET`;
  const objects = [
    '<</Type/Catalog/Pages 2 0 R>>',
    '<</Type/Pages/Kids[3 0 R]/Count 1>>',
    '<</Type/Page/Parent 2 0 R/MediaBox[0 0 300 200]/Contents 4 0 R/Resources<</Font<</F1<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>>>',
    `<</Length ${content.length}>>stream\n${content}\nendstream`,
  ];
  return `%PDF-1.4\n${objects.map((object, at) => `${at + 1} 0 obj\n${object}\nendobj\n`).join('')}trailer\n<</Root 1 0 R>>\n%%EOF`;
}

const FILES = [
  ['notes.txt', Buffer.from('crème brûlée', 'latin1'), ['"creme brulee"']],
  ['page.html', '<style>hidden{}</style><p>tam<b>arind</b>', ['tamarind', '-hidden']],
  ['table.csv', 'name,count\r\nlychee,3', ['lychee']],
  [
    'invite.ics',
    'BEGIN:VCALENDAR\r\nPRODID:machinery\r\nSUMMARY:Persim\r\n mon\\nharvest\r\nATTENDEE;CN="Olu: Ade":mailto:o@x.example\r\n',
    ['"persimmon harvest"', '"olu ade"', '-machinery'],
  ],
  [
    'forwarded.eml',
    mail('Inner subject', Buffer.from('guava').toString('base64'), 'Content-Transfer-Encoding: base64\r\n'),
    ['guava', '"inner subject"'],
  ],
  ['winmail.dat', winmail(), ['"kiwi kiwi"', 'quince', 'minutes']],
  [
    'letter.rtf',
    String.raw`{\rtf1\ansi\ansicpg1251{\fonttbl{\f0 Hidden;}}\'e4\'fb\'ed\'ff\par \u20013?\u25991? f{\b ig}}`,
    ['дыня', '中文', 'fig', '-hidden'],
  ],
  [
    'letter.docx',
    zipOf({
      'word/document.xml':
        '<w:p><w:r><w:t>Man</w:t></w:r><w:r><w:t>go</w:t></w:r></w:p><w:p><w:t>tree</w:t></w:p>',
    }),
    ['"mango tree"'],
  ],
  [
    'sheet.xlsx',
    zipOf({
      'xl/sharedStrings.xml': '<si><t>plum</t></si>',
      'xl/worksheets/sheet1.xml': '<c t="s"><v>9876</v></c><c><v>4711</v></c>',
    }),
    ['plum', '4711', '-9876'],
  ],
  ['slides.pptx', zipOf({ 'ppt/slides/slide1.xml': '<a:p><a:t>apricot</a:t></a:p>' }), ['apricot']],
  ['text.odt', zipOf({ 'content.xml': '<text:p>olive<text:s/>oil</text:p>' }), ['"olive oil"']],
  [
    'old.doc',
    Buffer.concat([
      Buffer.from('d0cf11e0a1b11ae1', 'hex'),
      Buffer.from('\0груша pear\0', 'utf16le'),
      Buffer.from('\0medlar\0'),
    ]),
    ['груша', 'medlar'],
  ],
  ['scan.pdf', pdf('papaya invoice'), ['"papaya invoice"']],
];

test.for(FILES)('the text of %s is searchable', async ([filename, content, queries]) => {
  const sink = await sinkWith();
  const id = await sink.send({ attachments: [{ filename, content: await content }] });
  expect((await sink.cask.get(id)).warnings).toEqual([]);
  for (const query of queries) expect(await sink.subjects(query), query).toEqual(['Hello']);
});

test('a delivery report is part of the text', async () => {
  const sink = await sinkWith();
  const parts = [
    'Content-Type: message/delivery-status\r\n\r\nStatus: 5.1.1',
    'Content-Type: text/rfc822-headers\r\n\r\nSubject: Lost parcel',
  ];
  const raw = mail(
    'Bounce',
    `${parts.map((part) => `--b\r\n${part}\r\n`).join('')}--b--`,
    'Content-Type: multipart/report; boundary=b\r\n',
  );
  expect((await sink.cask.get(await sink.send({ raw }))).text).toBe('Status: 5.1.1');
  expect(await sink.subjects('5.1.1 "lost parcel"')).toEqual(['Bounce']);
});

test('a damaged or oversized document costs only its own text', async () => {
  const sink = await sinkWith();
  const attachments = [
    { filename: 'broken.docx', content: 'PK\x03\x04 cut' },
    { filename: 'broken.pdf', content: '%PDF-1.4 cut' },
    { filename: 'bomb.docx', content: await zipOf({ 'word/document.xml': Buffer.alloc(65 * 2 ** 20) }) },
    { filename: 'fine.txt', content: 'readable' },
  ];
  const { warnings } = await sink.cask.get(await sink.send({ attachments }));
  expect(warnings).toEqual(
    [/broken.docx/, /broken.pdf/, /bomb.docx.*more than 64 MB/].map((pattern) =>
      expect.stringMatching(pattern),
    ),
  );
  expect(await sink.subjects('readable')).toEqual(['Hello']);
});
