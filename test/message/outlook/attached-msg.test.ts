import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { hasFileToUnpack } from '../../../src/message/documents/attachment-text.js';
import { parseJournaled } from '../../../src/message/journal-report.js';
import { parseMessage } from '../../../src/message/parse.js';
import { ID, attached, msgFile, note, zipOf } from '../../support/outlook-files.js';
import { caskWith, put } from '../../support/sink.js';
import { file, mixed, plain, read } from '../../support/wrapped-mail.js';

const MSG = msgFile(note({ [ID.subject]: '四半期 figures' }, { files: [attached('q.csv', 'walnut,2')] }));
const report = (bytes) =>
  `X-MS-Journal-Report:\r\nSubject: Report\r\n${mixed(plain('Sender: ann@example.com\r\nBcc: eve@example.com'), file('a.msg', bytes, 'application/vnd.ms-outlook'))}`;

test.for(['a.msg', 'no-name'])(
  'a .msg that is attached as %s is searched, and is listed as it came',
  async (name) => {
    const result = await read(mixed(plain('See'), file(name, MSG), file('b.txt', 'b')));
    expect(result).toMatchObject({
      names: [name, 'b.txt'],
      text: 'See',
      complete: true,
      unwrapped: true,
      warnings: '',
    });
    expect(result.searched).toMatch(/四半期 figures[^]*bob@example.com[^]*Here they are[^]*q\.csv[^]*walnut/);
  },
);

test('a .msg in a zip is searched', async () => {
  expect((await read(mixed(file('a.zip', await zipOf([['a.msg', MSG]]))))).searched).toContain('四半期');
});

test('a damaged .msg gives a warning, and the words that can be picked out', async () => {
  const result = await read(mixed(file('a.msg', MSG.subarray(0, -512))));
  expect(result).toMatchObject({ complete: false, warnings: expect.stringMatching(/"a.msg".*damaged/) });
  expect(result.searched).toContain('Here they are');
});

test('an attached .msg is left to an indexing thread', async () => {
  for (const keepBytes of [0, Infinity]) {
    const { files } = await parseMessage(Buffer.from(report(MSG)), keepBytes, 'normalised', 'leave-packed');
    expect(hasFileToUnpack(files)).toBe(true);
  }
});

test('a journal report shows its .msg as the mail, and the .msg keeps its id', async () => {
  const cask = await caskWith({ profile: 'journal' });
  await put(cask, report(MSG));
  const { messages } = await cask.list('walnut bcc:eve@example.com');
  expect(messages).toMatchObject([
    {
      subject: '四半期 figures',
      journal: { report: true },
      attachments: [
        { id: '1', filename: 'a.msg' },
        { id: '2', filename: 'q.csv' },
      ],
    },
  ]);
  const download = async (id) => buffer((await cask.attachment(messages[0].id, id)).content);
  expect((await download('1')).equals(MSG)).toBe(true);
  expect(String(await download('2'))).toBe('walnut,2');
});

test('a journal report whose .msg is damaged is shown as ordinary mail', async () => {
  const { summary, warnings } = await parseJournaled(Buffer.from(report(MSG.subarray(0, -512))));
  expect([summary.subject, warnings.join()]).toEqual([
    'Report',
    expect.stringMatching(/shown as ordinary mail/),
  ]);
});
