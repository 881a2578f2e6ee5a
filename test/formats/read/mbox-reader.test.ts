import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteWindow } from '../../../src/formats/read/byte-window.js';
import { scanMbox } from '../../../src/formats/read/mbox-scanner.js';
import { MboxFile, readMbox } from '../../../src/index.js';
import { fileWith } from '../../support/files.js';

const SEPARATOR = 'From a@example.com Tue Mar  3 10:00:00 2026\n';

async function* inChunks(bytes, sizes = [Infinity]) {
  for (let at = 0, turn = 0; at < bytes.length; at += sizes[turn++ % sizes.length])
    yield bytes.subarray(at, at + sizes[turn % sizes.length]);
}

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

const texts = async (mbox, options) =>
  (await collect(readMbox(inChunks(Buffer.from(mbox)), options))).map(({ raw }) => String(raw));

/** How each dialect writes a body, and the lines that it is able to bring back. */
const DIALECTS = {
  mboxrd: { quote: (body) => body.replace(/^(?=>*From )/gm, '>'), lines: ['>From x', '>>From y'] },
  mboxo: { quote: (body) => body.replace(/^(?=From )/gm, '>'), lines: [] },
  mboxcl: { quote: (body) => body.replace(/^(?=From )/gm, '>'), lines: ['>>From y'], counted: true },
  mboxcl2: { quote: (body) => body, lines: [], counted: true },
};

test.for(Object.entries(DIALECTS))(
  '%s is read the same under any chunking, plain or gzipped',
  async ([, { quote, lines, counted }]) => {
    const line = fc.constantFrom(
      '',
      'text',
      'From here',
      'From: b@c.d',
      'Fro',
      SEPARATOR.trimEnd(),
      'x'.repeat(1300),
      ...lines,
    );
    const bodies = fc.array(
      fc.array(line).map((chosen) => chosen.map((text) => `${text}\n`).join('')),
      { maxLength: 5 },
    );
    const sizes = fc.array(fc.integer({ min: 1, max: 2000 }), { minLength: 1, maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(bodies, sizes, fc.boolean(), async (chosen, chunking, packed) => {
        const header = (body) => `Subject: s\n${counted ? `Content-Length: ${quote(body).length}\n` : ''}\n`;
        const entries = chosen.map((body) => `${SEPARATOR}${header(body)}${quote(body)}\n`);
        const mbox = Buffer.from(entries.join(''));
        const messages = await collect(readMbox(inChunks(packed ? gzipSync(mbox) : mbox, chunking)));
        expect(messages.map(({ raw }) => String(raw))).toEqual(
          chosen.map((body) => (header(body) + body).replaceAll('\n', '\r\n')),
        );
        expect(
          messages.map(({ offset, length }) => mbox.toString('latin1', offset, offset + length)),
        ).toEqual(entries);
      }),
      { numRuns: 150 },
    );
  },
);

test.for([
  ['From - \n', null],
  ['From \n', null],
  ['From root\n', null],
  ['From - \nStatus: RO\n', null],
  ['From MAILER-DAEMON  Tue Mar 03 10:00 2026\n', '2026-03-03T10:00:00.000Z'],
  ['From "a b"@c.d Tue Mar  3 10:00:00 EST 2026 remote from uunet\n', '2026-03-03T15:00:00.000Z'],
  ['From a@b.c Tue, 3 Mar 2026 10:00:00 +0100\n', '2026-03-03T09:00:00.000Z'],
])('%j separates messages', async ([separator, receivedAt]) => {
  const messages = await collect(
    readMbox(
      inChunks(
        Buffer.from(
          `${separator}Subject: s\n\nFrom now until Fri Mar 6 10:00 2026\nwe are closed\n\n`.repeat(2),
        ),
      ),
    ),
  );
  expect(messages).toMatchObject([{ receivedAt }, { receivedAt }]);
});

test('line ends, a byte-order mark and UTF-16 make no difference', async () => {
  const mbox = `${SEPARATOR}Subject: é\n\nOne\n\n${SEPARATOR}Subject: s\n\nTwo\n`;
  for (const variant of [
    mbox.replaceAll('\n', '\r\n'),
    mbox.replaceAll('\n', '\r'),
    `\ufeff${mbox}`,
    Buffer.from(`\ufeff${mbox}`, 'utf16le'),
  ]) {
    expect(await texts(variant)).toEqual(['Subject: é\r\n\r\nOne\r\n', 'Subject: s\r\n\r\nTwo\r\n']);
  }
});

test.for([0, 3, 60, 9e9])('a Content-Length of %i that lands nowhere is passed over', async (length) => {
  const mbox = `${SEPARATOR}Content-Length: ${length}\n\nOne\nmore\n\n${SEPARATOR}Subject: s\n\nTwo and a half\n\n`;
  expect(await texts(mbox)).toEqual([
    `Content-Length: ${length}\r\n\r\nOne\r\nmore\r\n`,
    'Subject: s\r\n\r\nTwo and a half\r\n',
  ]);
});

test.for(['content-length :\n\t%', 'Content-Length-Old: 1\nX-Content-Length: 1\nContent-Length: %'])(
  'the length is found in the header %j',
  async (header) => {
    const body = `\n${SEPARATOR}Subject: quoted\n`;
    expect(await texts(`${SEPARATOR}${header.replace('%', body.length)}\n\n${body}\n`)).toHaveLength(1);
  },
);

test('a stated dialect settles what the file cannot', async () => {
  const mbox = `${SEPARATOR}Content-Length: 17\n\n>From a\n>>From b\n\n`;
  expect((await texts(mbox, { dialect: 'mboxcl2' }))[0]).toContain('\n>From a\r\n>>From b');
  expect((await texts(mbox, { dialect: 'mboxo' }))[0]).toContain('\nFrom a\r\n>>From b');
});

test('an oversized message is passed without being held, and the next one is read', async () => {
  const large = `${SEPARATOR}Subject: s\n\n${'line\n'.repeat(100_000)}\n`;
  const window = new ByteWindow(inChunks(Buffer.from(`${large}${SEPARATOR}Subject: next\n\n`), [999]));
  const seen = [];
  for await (const { entry, stored } of scanMbox(window, 2000))
    seen.push([entry.offset, stored?.toString(), window.bytes.length < 10_000]);
  expect(seen).toEqual([
    [0, undefined, true],
    [large.length, 'Subject: next\n', true],
  ]);
});

test('the offset index gives random access, also when it was saved', async () => {
  const path = fileWith(
    `\ufeff${[0, 1, 2].map((at) => `${SEPARATOR}Subject: ${at}\n\n>From ${at}\n\n`).join('')}`,
  );
  const scanned = await MboxFile.open(path);
  await scanned.close();
  const mbox = await MboxFile.open(path, { index: JSON.parse(JSON.stringify(scanned.index)) });
  expect(
    [await mbox.read(2), await mbox.read(0), await mbox.read(1)].sort((a, b) => a.offset - b.offset),
  ).toEqual(await collect(readMbox(path)));
  await expect(mbox.read(3)).rejects.toThrow(/it has 3/);
  await mbox.close();
  await expect(MboxFile.open(fileWith(gzipSync(SEPARATOR)))).rejects.toThrow(/use readMbox/);
  await expect(texts('Not an mbox')).rejects.toThrow(/not an mbox/);
});
