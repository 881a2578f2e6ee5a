// Makes small files that really open, for attachments. Nothing is compressed, as zlib's output differs between
// versions and machines.
import { crc32 } from 'node:zlib';
import type { Random } from '../../base/random.js';

const PNG_SIGNATURE = Buffer.from('89504e470d0a1a0a', 'hex');
/** A PNG's header ends with its bit depth, its colour type, and its compression, filter and interlace methods. */
const EIGHT_BIT_PALETTE = Buffer.of(8, 3, 0, 0, 0);
const ZLIB_HEADER = Buffer.of(0x78, 0x01);
const LAST_STORED_BLOCK = Buffer.of(0x01);

const bigEndian = (...values: number[]): Buffer => Buffer.from(new Uint32Array(values).buffer).swap32();

/** Returns a PNG image of one colour. */
export function png(random: Random): Buffer {
  const width = 120;
  const height = 40;
  // Each row starts with a byte that names its filter.
  const pixels = Buffer.alloc((width + 1) * height);
  // The pixels are one stored deflate block of zeros, whose Adler-32 is its length and a one.
  const lengths = Buffer.from(new Uint16Array([pixels.length, ~pixels.length]).buffer);
  const deflated = Buffer.concat([
    ZLIB_HEADER,
    LAST_STORED_BLOCK,
    lengths,
    pixels,
    bigEndian(pixels.length * 0x10000 + 1),
  ]);
  const chunk = (name: string, data: Buffer): Buffer => {
    const named = Buffer.concat([Buffer.from(name), data]);
    return Buffer.concat([bigEndian(data.length), named, bigEndian(crc32(named))]);
  };
  return Buffer.concat([
    PNG_SIGNATURE,
    chunk('IHDR', Buffer.concat([bigEndian(width, height), EIGHT_BIT_PALETTE])),
    chunk('PLTE', random.bytes(3)),
    chunk('IDAT', deflated),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}

/** Returns a PDF of one page. `lines` must be ASCII without parentheses or backslashes. */
export function pdf(lines: readonly string[]): Buffer {
  const content = `BT /F1 14 Tf 60 780 Td 20 TL ${lines.map((line) => `(${line}) '`).join(' ')} ET`;
  const objects = [
    '<</Type/Catalog/Pages 2 0 R>>',
    '<</Type/Pages/Kids[3 0 R]/Count 1>>',
    '<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents 4 0 R/Resources<</Font<</F1<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>>>',
    `<</Length ${content.length}>>stream\n${content}\nendstream`,
  ];
  let file = '%PDF-1.4\n';
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  for (const [index, object] of objects.entries()) {
    table += `${String(file.length).padStart(10, '0')} 00000 n \n`;
    file += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  return Buffer.from(
    `${file}${table}trailer\n<</Size ${objects.length + 1}/Root 1 0 R>>\nstartxref\n${file.length}\n%%EOF\n`,
  );
}

export function csv(random: Random): Buffer {
  const rows = Array.from(
    { length: random.integer(5, 60) },
    (_, index) =>
      `${index + 1},${random.pick(['north', 'south', 'east', 'west'])},${random.integer(100, 9999)}`,
  );
  return Buffer.from(['week,region,sales', ...rows, ''].join('\r\n'));
}
