import { expect, test } from 'vitest';
import { officeText } from '../../../src/message/documents/office.js';
import { zipOf } from '../../support/files.js';

const END_RECORD_SIZE = 22;

/** Returns a zip of one file, whose directory lists that file `count` times. */
function listedAgain(zip: Buffer, count: number): Buffer {
  const end = Buffer.from(zip.subarray(-END_RECORD_SIZE));
  const directoryStart = end.readUInt32LE(16);
  const record = zip.subarray(directoryStart, -END_RECORD_SIZE);
  end.writeUInt16LE(count, 8);
  end.writeUInt16LE(count, 10);
  end.writeUInt32LE(count * record.length, 12);
  return Buffer.concat([zip.subarray(0, directoryStart), ...Array(count).fill(record), end]);
}

test('a document is refused if its entries would have the same data read over and over', async () => {
  const zip = await zipOf({ 'content.xml': `<p>kiwi</p><!--${' '.repeat(5000)}-->` }, { compress: false });
  expect(await officeText(listedAgain(zip, 1))).toEqual({ text: 'kiwi ', complete: true });
  await expect(officeText(listedAgain(zip, 50))).rejects.toThrow(/parts are larger than the whole file/);
});
