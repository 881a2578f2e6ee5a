import { crc32, deflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readImage } from '../../src/message/thumbnails/image-reader.js';
import { drawThumbnail } from '../../src/message/thumbnails/thumbnail.js';
import { BLANK, FILLED, describeJpeg, makeImage, withOrientation } from '../support/images.js';

const thumbnailOf = async (file) => describeJpeg(drawThumbnail(await readImage(file)));

function chunk(type, data) {
  const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
  bytes.writeUInt32BE(data.length);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
  return bytes;
}

/** This is the header of a grey image with one byte for each pixel. */
function header(width, height, interlace = 0) {
  const data = Buffer.from([...Array(8).fill(0), 8, 0, 0, 0, interlace]);
  data.writeUInt32BE(width, 0);
  data.writeUInt32BE(height, 4);
  return chunk('IHDR', data);
}

const pngOf = (headers, dataLength) =>
  Buffer.concat([
    Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'),
    ...headers,
    chunk('IDAT', deflateSync(Buffer.alloc(dataLength))),
    chunk('IEND', Buffer.alloc(0)),
  ]);

test.for(['png', 'jpeg', 'gif'])(
  'a large %s fills the thumbnail, and a small one lies on white',
  async (kind) => {
    expect(await thumbnailOf(makeImage[kind](401, 203))).toBe(FILLED);
    expect(await thumbnailOf(makeImage[kind](80, 41))).toBe('180x120 white red blue white');
  },
);

test.for([
  [1, 64, 'first'],
  [2, 64, 'last'],
  [3, 64, 'last'],
  [4, 64, 'first'],
  [5, 32, 'first'],
  [6, 32, 'first'],
  [7, 32, 'last'],
  [8, 32, 'last'],
  [9, 64, 'first'],
])(
  'with the Exif orientation %i, a photograph is %i wide and its left half comes %s',
  async ([turn, width, red]) => {
    for (const byteOrder of ['II', 'MM']) {
      const image = await readImage(withOrientation(makeImage.jpeg(64, 32), turn, byteOrder));
      expect([image.width, image.data[0] > 200 ? 'first' : 'last']).toEqual([width, red]);
    }
  },
);

test('a photograph with damaged Exif data is shown as it is stored', async () => {
  const file = withOrientation(makeImage.jpeg(401, 203), 6).fill(0x7f, 16, 20);
  expect(await thumbnailOf(file)).toBe(FILLED);
});

test('what is transparent is white', async () => {
  expect(await thumbnailOf(makeImage.png(200, 200, 0))).toBe(BLANK);
});

test('an image that declares too many pixels is refused before it is decoded', async () => {
  const jpeg = makeImage.jpeg(8, 8);
  const jpegSize = jpeg.indexOf(Buffer.from([0xff, 0xc0])) + 5;
  const gif = makeImage.gif(8, 8);
  const gifFrameSize = gif.indexOf(',') + 5;
  const withHugeSizeAt = (file, at) => Buffer.from(file).fill(0x7f, at, at + 4);
  await expect(readImage(withHugeSizeAt(jpeg, jpegSize))).rejects.toThrow(/maxResolutionInMP/);
  for (const file of [
    pngOf([header(5000, 4001)], 1),
    withHugeSizeAt(gif, 6),
    withHugeSizeAt(gif, gifFrameSize),
  ])
    await expect(readImage(file)).rejects.toThrow('more than 20000000 pixels');
});

test('a PNG cannot get past the limit by a second header, or by more data than it declares', async () => {
  expect(await readImage(pngOf([header(1, 1, 1)], 2))).toMatchObject({ width: 1, height: 1 });
  await expect(readImage(pngOf([header(1, 1), header(30_000, 30_000)], 2))).rejects.toThrow('one header');
  await expect(readImage(pngOf([header(1, 1, 1)], 1_000_000))).rejects.toThrow(/larger than/);
});

test('a file that is cut short, or is no image, is refused', async () => {
  const cutShort = ['png', 'jpeg', 'gif'].map((kind) => makeImage[kind](50, 50).subarray(0, 18));
  for (const file of [...cutShort, pngOf([header(50, 50)], 100), Buffer.from('<svg/>'), Buffer.alloc(0)])
    await expect(readImage(file)).rejects.toThrow();
});
