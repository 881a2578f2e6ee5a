import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { ByteWindow } from '../../../src/formats/read/byte-window.js';
import { unpackedWithinLimits } from '../../../src/formats/read/compression.js';
import { fileWith, tree } from '../../support/files.js';
import { itemsUnder } from '../../support/found-mail.js';

const fixture = (name) => readFileSync(`test/fixtures/compressed/${name}`);
const ONE = 'From: a@example.com\r\nSubject: one\r\n\r\nHello\r\n';

describe.for(['bz2', 'zst'])('a .%s file', (ending) => {
  const one = fixture(`one.${ending}`);
  const many = fixture(`many.mbox.${ending}`);

  test('is told by its content, and a damaged one fails alone', async () => {
    const root = tree({ 'cur/1.a:2,': one.subarray(0, -6), 'cur/2.a:2,': one, 'cur/3.a:2,': gzipSync(one) });
    expect(await itemsUnder(root)).toMatchObject([
      { kind: 'failed', reason: expect.stringMatching(/damaged or cut short/) },
      { raw: Buffer.from(ONE) },
      { raw: Buffer.from(ONE) },
    ]);
  });

  test('may be an mbox of many blocks, joined to another', async () => {
    const items = await itemsUnder(tree({ [`Work.mbox.${ending}`]: Buffer.concat([many, many]) }));
    expect(items.map(({ raw }) => Number(/Subject: (\d+)/.exec(raw)[1]))).toEqual(
      Array.from({ length: 1800 }, (_, at) => at % 900),
    );
    expect(items[0].mailbox).toBe('Work');
  });

  test('never gives other bytes after a byte has changed', async () => {
    const files = Array.from(one, (byte, at) => [`cur/${at}.a:2,`, Buffer.from(one.with(at, byte ^ 0x10))]);
    const items = await itemsUnder(tree(Object.fromEntries(files.slice(10))));
    expect(items.filter(({ kind, raw }) => kind !== 'failed' && raw.toString() !== ONE)).toEqual([]);
    expect(items).toHaveLength(one.length - 10);
  });
});

test.for([
  [Buffer.from('fd377a585a000004', 'hex'), /xz; unpack/],
  [Buffer.from(`Dovecot-LZ4\x0d\x2a\x9b\xc5\0\x01\0\0${ONE}`, 'latin1'), /Dovecot's lz4/],
  [fixture('long-window.zst'), /window of more than 8 MB/],
])('a Maildir file that cannot be unpacked is refused by name (%#)', async ([content, reason]) => {
  expect(await itemsUnder(tree({ 'cur/1.a:2,': content }))).toMatchObject([
    { kind: 'failed', reason: expect.stringMatching(reason) },
  ]);
});

test('a bomb is not unpacked to its end', async () => {
  // Each zstd block of four bytes stands for 128 KB.
  const bomb = Buffer.from(`28b52ffd0038${'02001041'.repeat(100_000 / 4)}`, 'hex');
  const file = new ByteWindow(Readable.from([bomb]));
  const content = await unpackedWithinLimits(file, file);
  await expect(Readable.from(content.rest()).forEach(() => undefined)).rejects.toThrow(/1000 times its size/);
  expect(content.bytesRead).toBe(256 * 1024 * 1024);
});

test('a packed file that is not mail says so', async () => {
  expect(await itemsUnder(fileWith(gzipSync('Words\n')))).toMatchObject([{ reason: 'it is not mail' }]);
});
