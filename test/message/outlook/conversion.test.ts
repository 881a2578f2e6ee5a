import { createHash } from 'node:crypto';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { BadDataError } from '../../../src/message/bad-data.js';
import { openCompoundFile } from '../../../src/message/outlook/compound-file.js';
import { convertMsg } from '../../../src/message/outlook/msg-file.js';
import { parseMessage } from '../../../src/message/parse.js';
import {
  ID,
  ansi,
  attached,
  attachedItem,
  msgFile,
  note,
  numbers,
  recipient,
} from '../../support/outlook-files.js';
import { compressedRtf, multipart, plain, read, signedData } from '../../support/wrapped-mail.js';

const ANN = '/O=ACME/OU=HQ/CN=RECIPIENTS/CN=ALEE';

async function converted(item) {
  const { raw } = convertMsg(msgFile(item));
  const source = raw.toString('latin1');
  expect(source).not.toMatch(/(?<!\r)\n|\r(?!\n)|[^\n]{1000}|[\x80-\xff]/);
  const { summary } = await parseMessage(raw);
  return { ...summary, ...(await read(raw)), source };
}

test('the bytes of a conversion never change, because a second import must know them', () => {
  const item = note(
    {
      [ID.subject]: 'Grüße aus Köln, mit einem Betreff, der über mehrere Zeilen geht',
      [ID.header]:
        'Received: by a.example; Fri, 4 Mar 2011 05:06:59 +0000\r\nContent-Type: text/plain\r\nX-Note: é\r\n',
      [ID.html]: Buffer.from('<p>caf\xe9 <img src="cid:logo"></p>', 'latin1'),
      [ID.sentCodePage]: 1252,
      [ID.searchKey]: Buffer.alloc(16, 7),
      [ID.threadIndex]: Buffer.alloc(22, 1),
      [ID.messageId]: '<one@example.com>',
    },
    {
      recipients: [recipient(1, 'Bob', 'bob@example.com'), recipient(2, 'Zoë', ANN)],
      files: [
        attached('logo.png', 'png', { [ID.contentId]: 'logo' }),
        attached('Übersicht.txt', 'x'),
        attachedItem(note()),
      ],
    },
  );
  expect(
    createHash('sha256')
      .update(convertMsg(msgFile(item)).raw)
      .digest('hex'),
  ).toBe('d70b9f147eda9c0f1d51dd9b8f045a53cd2ab53e9f9e134599e634dccf284015');
});

test('reading or flagging an item leaves its bytes the same, and another item with the same words has others', () => {
  const bytesOf = (values, parts) => convertMsg(msgFile(note(values, parts))).raw.toString();
  expect(bytesOf({ [ID.flags]: 1, [ID.flagStatus]: 2 }, { categories: ['Red'] })).toBe(bytesOf());
  expect(bytesOf({ [ID.searchKey]: Buffer.alloc(16, 1) })).not.toBe(
    bytesOf({ [ID.searchKey]: Buffer.alloc(16, 2) }),
  );
});

describe('the header', () => {
  test('comes from the properties if no transport header was kept', async () => {
    const values = {
      [ID.authorName]: 'The Boss',
      [ID.authorAddress]: 'boss@example.com',
      [ID.messageId]: '<3@x>',
      [ID.inReplyTo]: '2@x',
      [ID.references]: '<1@x>\r\n <2@x>',
      [ID.threadIndex]: Buffer.from('abc'),
    };
    const recipients = [
      recipient(1, 'Lee, "B"', 'b@x.org'),
      recipient(0x10000002, 'Çem', 'c@x.org'),
      recipient(3, '', 'd@x.org'),
    ];
    expect(await converted(note(values, { recipients }))).toMatchObject({
      from: { name: 'The Boss', address: 'boss@example.com' },
      to: [{ name: 'Lee, "B"', address: 'b@x.org' }],
      cc: [{ name: 'Çem', address: 'c@x.org' }],
      bcc: [{ address: 'd@x.org' }],
      date: '2011-03-04T05:06:07.000Z',
      messageId: '<3@x>',
      headers: {
        sender: ['"Ann Lee" <ann@example.com>'],
        references: ['<1@x> <2@x>'],
        'in-reply-to': ['<2@x>'],
        'thread-index': ['YWJj'],
        'x-mailcask-converted-from': ['Outlook; class=IPM.Note'],
      },
    });
  });

  test('keeps the transport header, without what Exchange puts around it and without its MIME fields', async () => {
    const kept =
      'Received: from a\r\n\tby b; Fri, 4 Mar 2011 05:06:59 +0000\r\nFrom: Ann <ann@real.example>\r\nSubject: Figures\r\n';
    const mime =
      'Content-Type: multipart/mixed;\r\n\tboundary=gone\r\nContent-Transfer-Encoding: base64\r\nMIME-Version: 1.0\r\n';
    const header = `Microsoft Mail Internet Headers Version 2.0\r\n${kept}${mime}\r\n--gone\r\nX-Of-Part: 1\r\n`;
    const { source, text, headers, to } = await converted(note({ [ID.header]: header }));
    expect(source.startsWith(kept)).toBe(true);
    expect(source).not.toMatch(/gone|X-Of-Part|base64/);
    expect([text, headers['mime-version'], to[0].address]).toEqual([
      'Here they are.',
      ['1.0'],
      'bob@example.com',
    ]);
  });

  test('has the subject that Outlook shows, and keeps the one that arrived', async () => {
    const { subject, headers } = await converted(note({ [ID.header]: 'Subject: Old\nTo: Jörg <j@x.org>\n' }));
    expect([subject, headers['x-mailcask-original-subject'], headers.to]).toEqual([
      'Figures',
      ['Old'],
      ['Jörg <j@x.org>'],
    ]);
  });

  test('gets no field from a line end in any property', async () => {
    const evil = 'a@b.c\r\nX-Evil: 1\r\n\r\nrest';
    const all = Object.fromEntries(
      ['subject', 'senderName', 'senderAddress', 'messageId', 'inReplyTo', 'references'].map((name) => [
        ID[name],
        evil,
      ]),
    );
    const files = [
      attached(evil, 'x', { [ID.type]: `a/b ${evil}`, [ID.contentId]: evil }),
      { values: { [ID.path]: evil } },
    ];
    const values = { ...all, [ID.class]: `IPM.Note.${evil}`, [ID.header]: 'X-A: 1\rX-Evil: 1\n' };
    const { source, text } = await converted(note(values, { recipients: [recipient(1, evil, evil)], files }));
    expect(source).not.toMatch(/^(X-Evil|rest)/m);
    expect(text).toBe('Here they are.');
  });

  test('has no line that is too long', async () => {
    const long = 'x'.repeat(5000);
    const item = note(
      { [ID.subject]: long, [ID.header]: `X-Long: ${long}`, [ID.text]: long },
      { files: [attached(long, 'x')] },
    );
    expect(await converted(item)).toMatchObject({ subject: long, text: long });
  });

  test('of a draft has no invented sender or date', async () => {
    const draft = { values: { [ID.subject]: 'Later', [ID.sentAt]: new Date('4501-01-01') } };
    expect(await converted(draft)).toMatchObject({
      subject: 'Later',
      from: null,
      date: null,
      to: [],
      warnings: '',
    });
  });
});

test.for([
  ["the sender's SMTP property", { [ID.senderSmtp]: 'ann@acme.example' }, {}],
  ['the transport header', { [ID.header]: 'From: <ann@acme.example>' }, {}],
  ['a name in the transport header', { [ID.header]: `From: <${ANN}>\nCc: Ann Lee <ann@acme.example>` }, {}],
  [
    'a recipient',
    {},
    { recipients: [recipient(2, 'Lee', ANN.toLowerCase(), { [ID.smtp]: 'ann@acme.example' })] },
  ],
  [
    'an attached message',
    {},
    { files: [attachedItem(note({ [ID.senderAddress]: ANN, [ID.senderSmtp]: 'ann@acme.example' }))] },
  ],
])('an address of Exchange gives way to the SMTP address in %s', async ([, values, parts]) => {
  const { from } = await converted(note({ [ID.senderAddress]: ANN, ...values }, parts));
  expect(from.address).toBe('ann@acme.example');
});

test('an address of Exchange that the item cannot resolve is marked as unknown, and kept', async () => {
  const { from, headers } = await converted(note({ [ID.senderAddress]: ANN }));
  expect(from).toEqual({ name: 'Ann Lee', address: 'alee@unknown.invalid' });
  expect(headers['x-mailcask-outlook-address']).toEqual([`alee@unknown.invalid is ${ANN}`]);
});

test.for([
  ['its code page', { [ID.codePage]: 1251, [ID.locale]: 1033 }, 'Да', 'cp1251'],
  ['its locale', { [ID.locale]: 1028 }, '測試', 'big5'],
  ['its locale', { [ID.locale]: 2052, [ID.sentCodePage]: 65001 }, '测试', 'gbk'],
  ['its locale', { [ID.locale]: 1045 }, 'Łódź', 'cp1250'],
  ['the code page that it was sent in', { [ID.sentCodePage]: 50220 }, '日本語', 'shift_jis'],
  ['the code page that it was sent in', { [ID.sentCodePage]: 20866, [ID.locale]: 1033 }, 'Да', 'cp1251'],
])('an item that is not Unicode is read by %s (%#)', async ([, values, word, charset]) => {
  const value = ansi(iconv.encode(word, charset));
  const item = note(
    { ...values, [ID.subject]: value, [ID.text]: value },
    {
      recipients: [recipient(1, value, 'b@x.org')],
      files: [attached(value, 'x'), attachedItem(note({ [ID.subject]: value }))],
    },
  );
  expect(await converted(item)).toMatchObject({
    subject: word,
    text: word,
    to: [{ name: word }],
    names: [word, `${word}.eml`],
  });
});

describe('a body that is only RTF', () => {
  const withRtf = (rtf) => converted(note({ [ID.text]: undefined, [ID.rtf]: compressedRtf(rtf) }));

  test('becomes text', async () => {
    expect(await withRtf(String.raw`{\rtf1\ansicpg1251 \'c4\'e0\par two}`)).toMatchObject({
      text: 'Да\ntwo',
      names: [],
    });
  });

  test('becomes the HTML that it encapsulates', async () => {
    const { html } = await withRtf(
      String.raw`{\rtf1\fromhtml1{\*\htmltag <b>}\htmlrtf x\htmlrtf0 bold{\*\htmltag </b>}}`,
    );
    expect(html).toBe('<b>bold</b>');
  });

  test('is also attached if it has a picture', async () => {
    expect((await withRtf(String.raw`{\rtf1 see{\pict 00ff}}`)).names).toEqual(['body.rtf']);
  });
});

describe('attachments', () => {
  test('keep their bytes, and are inline if the HTML shows them', async () => {
    const large = Buffer.alloc(70_000, 'abcdefg');
    const files = [
      attached('a.png', 'A', { [ID.contentId]: '<a@x>' }),
      attached('b.png', large, { [ID.contentId]: 'b@x' }),
      attached('empty', ''),
    ];
    const result = await converted(note({ [ID.html]: '<img src="cid:a@x">' }, { files }));
    expect(result.attachments).toMatchObject([
      { filename: 'a.png', contentId: 'a@x', inline: true, contentType: 'image/png' },
      { filename: 'b.png', contentId: 'b@x', inline: false },
      { filename: 'empty', size: 0 },
    ]);
    expect(result.files['b.png'].equals(large)).toBe(true);
  });

  test('that are messages are searched at any depth', async () => {
    const innermost = note({ [ID.subject]: 'Third' }, { files: [attached('n.txt', 'walnut')] });
    const { names, searched } = await converted(
      note(
        {},
        { files: [attachedItem(note({ [ID.subject]: 'Second' }, { files: [attachedItem(innermost)] }))] },
      ),
    );
    expect(names).toEqual(['Second.eml']);
    expect(searched).toMatch(/Third[^]*walnut/);
  });

  test('that are only links are named in the header', async () => {
    const link = { values: { [ID.method]: 2, [ID.fileName]: 'plan.xls', [ID.path]: 'S:\\plan.xls' } };
    const { names, headers } = await converted(note({}, { files: [link] }));
    expect(names).toEqual([]);
    expect(headers['x-mailcask-outlook-omitted']).toEqual([
      'the attachment "plan.xls", which is only a link to S:\\plan.xls',
    ]);
  });

  test('that are OLE objects give the file in them, or become a file', async () => {
    const object = (name, streams) => ({ values: { [ID.method]: 6, [ID.name]: name }, object: streams });
    const packaged = Buffer.concat([
      numbers(4, 0),
      Buffer.from('\x02\0a.txt\0C:\\a.txt\0\0\0\x03\0'),
      numbers(4, 2),
      Buffer.from('t\0'),
      numbers(4, 5),
      Buffer.from('hello'),
    ]);
    const objects = [
      object('Picture', { CONTENTS: Buffer.from('BM..') }),
      object('Letter', { WordDocument: Buffer.from('words') }),
      object('', { '\x01Ole10Native': packaged }),
    ];
    const { files } = await converted(note({}, { files: objects }));
    expect([String(files['Picture.bmp']), String(files['a.txt'])]).toEqual(['BM..', 'hello']);
    expect(String(openCompoundFile(files['Letter.doc']).streams.get('WordDocument')())).toBe('words');
  });
});

describe('S/MIME', () => {
  const smimeItem = (kind, bytes) =>
    note({ [ID.class]: kind, [ID.text]: undefined }, { files: [attached('smime.p7m', bytes)] });

  test('with a detached signature keeps the signed bytes', async () => {
    const entity = multipart('signed', [
      plain('Signed words'),
      'Content-Type: application/pkcs7-signature\r\n\r\nsig',
    ]);
    const { source, text } = await converted(smimeItem('IPM.Note.SMIME.MultipartSigned', entity));
    expect(source.endsWith(entity)).toBe(true);
    expect(text).toBe('Signed words');
  });

  test('that wraps its content is the whole content of the message', async () => {
    const { headers, text } = await converted(
      smimeItem('IPM.Note.SMIME', signedData(plain('Wrapped words'))),
    );
    expect(headers['content-type'][0]).toMatch(/^application\/pkcs7-mime; smime-type=signed-data/);
    expect(text).toBe('Wrapped words');
  });
});

describe('a .msg is refused', () => {
  test('if its sectors form a circle', () => {
    const bytes = msgFile(note());
    const directoryStart = bytes.readUInt32LE(48);
    bytes.writeUInt32LE(directoryStart, 512 * (bytes.readUInt32LE(76) + 1) + 4 * directoryStart);
    expect(() => convertMsg(bytes)).toThrow(/used twice/);
  });

  test('if it is cut short', () => {
    expect(() => convertMsg(msgFile(note()).subarray(0, 2000))).toThrow(BadDataError);
  });

  test('if its messages are nested too deeply', () => {
    const nested = (depth) => note({}, { files: depth > 0 ? [attachedItem(nested(depth - 1))] : [] });
    expect(() => convertMsg(msgFile(nested(33)))).toThrow(/more than 32 deep/);
  });
});
