import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { importMail } from '../../../../src/cask/importer.js';
import { MailFinder } from '../../../../src/formats/read/walk.js';
import { convertMsg } from '../../../../src/message/outlook/msg-file.js';
import { writeCompoundFile } from '../../../../src/message/outlook/compound-writer.js';
import { parseMessage } from '../../../../src/message/parse.js';
import { fileWith, tree } from '../../../support/files.js';
import {
  ID,
  ansi,
  attached,
  attachedItem,
  msgFile,
  note,
  olmMessage,
  storageOf,
  zipOf,
} from '../../../support/outlook-files.js';
import { PstWriter, TOP_FOLDER } from '../../../support/pst-files.js';
import { caskWith, mail, scratch } from '../../../support/sink.js';

const OLM_FOLDER = 'Local/com.microsoft.__Messages/Clients/2024';
const titled = (subject, values = {}) => note({ [ID.subject]: subject, ...values });

async function itemsIn(path, options = {}) {
  const finder = new MailFinder({
    dialect: undefined,
    exclude: scratch(),
    onProgress: () => undefined,
    ...options,
  });
  const items = [];
  for await (const item of finder.items(path)) items.push(item);
  return items;
}
const itemsOf = (content, options) => itemsIn(fileWith(content, 'file'), options);
const ofKind = (items, wanted) => items.filter(({ kind }) => kind === wanted);

function pstOf(items, options) {
  const pst = new PstWriter(options);
  const folder = pst.addFolder('2024', pst.addFolder('Clients'));
  for (const item of items) pst.addItem(folder, item);
  return pst.finish();
}

const RICH = note(
  { [ID.flags]: 1, [ID.flagStatus]: 2 },
  {
    categories: ['Red', 'Blå'],
    files: [
      attached('large.bin', Buffer.alloc(140_000, 'abcdefg')),
      attachedItem(note({}, { files: [attached('a.txt', 'a')] })),
      { values: { [ID.method]: 6 }, object: { CONTENTS: Buffer.from('BM') } },
    ],
  },
);
const FACTS = {
  mailbox: 'Clients/2024',
  receivedAt: '2011-03-04T05:07:00.000Z',
  read: true,
  tags: ['flagged', 'Red', 'Blå'],
};
const RICH_OLM = olmMessage({
  CopySubject: 'Figures',
  CopyReceivedTime: '2011-03-04T05:07:00',
  GetIsRead: '1E0',
  CopyGetFlagStatus: '1',
  CopyCategoryList: '<category OPFCategoryCopyName="Red"/><category OPFCategoryCopyName="Blå"/>',
});

describe.for([
  ['a PST', () => pstOf([RICH]), 'x'],
  ['a .msg', () => msgFile(RICH), 'Clients/2024/x'],
  ['an OLM', () => zipOf([[`${OLM_FOLDER}/message_00000.xml`, RICH_OLM]]), 'x'],
])('%s', ([, make, name]) => {
  test('keeps its folder, time, state and categories, and comes in once however it is packed', async () => {
    const content = await make();
    const cask = await caskWith();
    expect(await importMail(cask, [tree({ [name]: content })])).toMatchObject({
      imported: 1,
      converted: 1,
      notes: [],
    });
    expect((await cask.list('')).messages).toMatchObject([{ subject: 'Figures', ...FACTS }]);
    const again = [
      tree({ [`${name}.gz`]: gzipSync(content) }),
      fileWith(await zipOf([[name, content]]), 'a.zip'),
    ];
    expect(await importMail(cask, again)).toMatchObject({ imported: 0, duplicate: 2, notes: [] });
  });
});

describe('a PST', () => {
  const VARIANTS = ['ansi', 'unicode', '4k'].flatMap((format) =>
    [0, 1, 2].map((encoding) => ({ format, encoding })),
  );

  test.for(VARIANTS)(
    'of the format $format in encoding $encoding gives the bytes that a .msg gives',
    async (options) => {
      const items = await itemsOf(pstOf([RICH], options));
      expect(items.map(({ raw, reason }) => reason ?? raw.toString())).toEqual([
        convertMsg(msgFile(RICH)).raw.toString(),
      ]);
    },
  );

  test('that is not Unicode has its folders named in the code page of its items', async () => {
    const pst = new PstWriter({ format: 'ansi' });
    pst.addItem(pst.addFolder(ansi([0xc4, 0xe0])), titled('\x01\x05RE: a', { [ID.locale]: 1049 }));
    const [{ mailbox, raw }] = await itemsOf(pst.finish());
    expect([mailbox, (await parseMessage(raw)).summary.subject]).toEqual(['Да', 'RE: a']);
  });

  test('counts what is not mail by kind, and imports notices on request', async () => {
    const classes = [
      'IPM.Contact',
      'IPM.Contact',
      'IPM.Task',
      'REPORT.IPM.Note.NDR',
      'IPM.Schedule.Meeting.Request',
      'IPM.Note.Fax',
      'IPM.OurForm',
    ];
    const items = [
      ...classes.map((name) => note({ [ID.class]: name })),
      { values: { [ID.class]: 'IPM.Configuration' } },
    ];
    const file = fileWith(pstOf(items), 'a.pst');
    const summary = await importMail(await caskWith(), [file]);
    expect(summary).toMatchObject({ imported: 2, skipped: 6, failed: 0 });
    expect(summary.notes.map(({ reason }) => reason)).toEqual([
      '2 contacts',
      '1 task',
      '1 delivery or read report, which --outlook-notices would import',
      '1 meeting message, which --outlook-notices would import',
      '1 internal item',
    ]);
    expect(await importMail(await caskWith(), [file], { outlookNotices: true })).toMatchObject({
      imported: 4,
      skipped: 4,
    });
  });

  test('gives an item whose folder is gone, and none of the hidden items', async () => {
    const pst = new PstWriter();
    pst.addItem(pst.addFolder('Old', 0x9902), titled('orphan'));
    pst.addItem(TOP_FOLDER, titled('a view'), 8);
    expect(await itemsOf(pst.finish())).toMatchObject([
      { mailbox: 'Lost and found/Old', warning: 'its folder is missing or damaged' },
    ]);
  });

  test('names a damaged item, and gives the others', async () => {
    const damaged = note({ [ID.subject]: 'b' }, { files: [attached('b.txt', 'walnut')] });
    const bytes = pstOf([titled('a'), damaged, titled('c')], { encoding: 0 });
    bytes.write('W', bytes.indexOf('walnut'));
    expect(await itemsOf(bytes)).toMatchObject([
      { kind: 'message' },
      {
        kind: 'failed',
        file: expect.stringMatching(/file:Clients\/2024\/item \d+ "b"$/),
        reason: expect.stringMatching(/checksum/),
      },
      { kind: 'message' },
    ]);
  });

  test('whose list of items loops reports that, and gives the rest once', async () => {
    const bytes = pstOf(
      Array.from({ length: 40 }, (_, at) => titled(String(at))),
      { hasChecksums: false },
    );
    const rootAt = bytes.readUInt32LE(224);
    // The second branch of the top page is made to point at the top page.
    bytes.copy(bytes, rootAt + 24 + 8, 216, 232);
    const items = await itemsOf(bytes);
    expect(ofKind(items, 'failed')).toMatchObject([
      { reason: expect.stringMatching(/list of items cannot be read/) },
    ]);
    expect(ofKind(items, 'message')).toHaveLength(25);
  });

  test('that is cut short says how much it lacks', async () => {
    const [first] = await itemsOf(pstOf([RICH]).subarray(0, -512));
    expect(first.reason).toMatch(/it lacks 512 B of/);
  });

  test.for([100, 20_000, -512])('that ends at byte %i fails', async (end) => {
    const [first] = await itemsOf(pstOf([RICH]).subarray(0, end));
    expect(first).toMatchObject({ kind: 'failed', reason: expect.stringMatching(/cut short/) });
  });
});

describe('an OLM', () => {
  const url = `${OLM_FOLDER}/com.microsoft.__Attachments/1_0000`;
  const html = '&lt;p>Tom &amp;amp; Zoë &lt;img src="cid:logo">&lt;/p>';
  const message = [
    `${OLM_FOLDER}/message_00000.xml`,
    olmMessage({
      CopyBody: html,
      CopyHTMLBody: html,
      GetHasHTML: '1E0',
      CopyMessageID: '1@x',
      CopyFromAddresses:
        '<emailAddress OPFContactEmailAddressAddress="a@x.org" OPFContactEmailAddressName="A"/>',
      CopyCCAddresses: '<emailAddress OPFContactEmailAddressAddress="c@x.org"/>',
      CopyAttachmentList: `<messageAttachment OPFAttachmentName="l.png" OPFAttachmentContentID="logo" OPFAttachmentURL="${url}"/>`,
    }),
  ];

  test.for([
    ['before', [[url, 'png'], message]],
    ['after', [message, [url, 'png']]],
  ])('finds an attachment that comes %s its message', async ([, files]) => {
    const [{ raw }] = await itemsOf(await zipOf(files));
    expect(await parseMessage(raw)).toMatchObject({
      summary: {
        messageId: '<1@x>',
        from: { name: 'A' },
        cc: [{ address: 'c@x.org' }],
        attachments: [{ filename: 'l.png', inline: true, size: 3 }],
      },
      bodies: { html: '<p>Tom &amp; Zoë <img src="cid:logo"></p>' },
    });
  });

  test('accounts for every file in it', async () => {
    const files = [
      message,
      ['Accounts/ann@x.org/com.microsoft.__Messages/Inbox/message_00000.xml', RICH_OLM],
      [`${OLM_FOLDER}/message_00001.xml`, RICH_OLM.slice(0, 100)],
      ['Local/Address Book/Contacts.xml', '<contacts elementCount="3"></contacts>'],
      ['added.eml', mail('added')],
    ];
    expect(await itemsOf(await zipOf(files))).toMatchObject([
      { kind: 'message', warning: expect.stringMatching(/"l.png", which is not in the archive/) },
      { kind: 'message', mailbox: 'ann@x.org/Inbox' },
      { kind: 'failed', file: expect.stringMatching(/message_00001.xml$/) },
      { kind: 'message', file: expect.stringMatching(/added.eml$/) },
      { kind: 'skipped', reason: '3 contacts', count: 3 },
    ]);
  });
});

test('a .msg with a sector of zeros in its text is imported with a warning', async () => {
  const bytes = msgFile(note({ [ID.text]: 'walnut '.repeat(1000) }));
  const textAt = bytes.indexOf(Buffer.from('walnut', 'utf16le'));
  const folder = tree({ 'a.msg': Buffer.from(bytes).fill(0, textAt + 512, textAt + 1024), 'b.msg': bytes });
  const [damaged, intact] = await itemsIn(folder);
  expect(damaged).toMatchObject({
    kind: 'message',
    warning: expect.stringMatching(/overwritten with zeros/),
  });
  expect(intact.kind).toBe('message');
  expect(intact.warning).toBeUndefined();
});

test('a .msg with zeros in its list of properties is imported with a warning', async () => {
  const bytes = msgFile(note());
  const subjectEntryAt = bytes.indexOf(Buffer.from('1f00370006000000', 'hex'));
  const folder = tree({ 'a.msg': bytes.fill(0, subjectEntryAt, subjectEntryAt + 64) });
  expect(await itemsIn(folder)).toMatchObject([{ warning: expect.stringMatching(/overwritten with zeros/) }]);
});

test('in a folder, a document is skipped, a contact is counted, and a damaged .msg fails', async () => {
  const folder = tree({
    'a.doc': writeCompoundFile(storageOf({ WordDocument: Buffer.from('words') })),
    'b.msg': msgFile(note({ [ID.class]: 'IPM.Contact' })),
    'c.msg': msgFile(note()).subarray(0, 600),
  });
  expect(await itemsIn(folder)).toMatchObject([
    { kind: 'skipped', reason: 'it is not mail' },
    { kind: 'skipped', reason: '1 contact' },
    { kind: 'failed', file: join(folder, 'c.msg'), reason: expect.stringMatching(/damaged or cut short/) },
  ]);
});
