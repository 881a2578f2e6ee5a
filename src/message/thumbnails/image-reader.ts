// Decodes a PNG, JPEG or GIF. A small file can declare a huge image, so the size is checked before anything is decoded.
import { inflateSync } from 'node:zlib';
import type { Bitmap } from './bitmap.js';
import { turnUpright } from './exif-orientation.js';

export const MAX_PIXELS = 20_000_000;
const MAX_JPEG_MEMORY_MB = 512;
/** A pixel of a PNG has at most four channels of two bytes, and a row has one byte more, which names its filter. */
const MAX_PNG_BYTES_PER_PIXEL = 9;
const PNG_SIGNATURE_LENGTH = 8;
const PNG_CHANNELS_BY_COLOUR_TYPE: Readonly<Record<number, number>> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };

/** An image is known by its first bytes, as senders often declare the wrong type. */
const READERS = [
  { signature: '\x89PNG', read: readPng },
  { signature: '\xff\xd8', read: readJpeg },
  { signature: 'GIF8', read: readGif },
];

/** Rejects if the file is no image of these kinds, is damaged, or has more than `MAX_PIXELS`. */
export async function readImage(file: Buffer): Promise<Bitmap> {
  const start = file.toString('latin1', 0, 4);
  const reader = READERS.find(({ signature }) => start.startsWith(signature));
  if (!reader) throw new Error('The file is no PNG, JPEG or GIF');
  return reader.read(file);
}

function assertWithinLimit(width: number, height: number): void {
  if (width * height === 0) throw new Error('The image is empty');
  if (width * height > MAX_PIXELS) throw new Error(`The image has more than ${MAX_PIXELS} pixels`);
}

async function readJpeg(file: Buffer): Promise<Bitmap> {
  const { default: jpeg } = await import('jpeg-js');
  // The library checks these limits when it reads the header of a frame.
  const image = jpeg.decode(file, {
    maxResolutionInMP: MAX_PIXELS / 1e6,
    maxMemoryUsageInMB: MAX_JPEG_MEMORY_MB,
  });
  return turnUpright(image, file);
}

/** Returns the first frame. */
async function readGif(file: Buffer): Promise<Bitmap> {
  const { default: omggif } = await import('omggif');
  const gif = new omggif.GifReader(file);
  const { width, height } = gif;
  const frame = gif.frameInfo(0);
  assertWithinLimit(width, height);
  assertWithinLimit(frame.width, frame.height);
  const data = new Uint8Array(width * height * 4);
  gif.decodeAndBlitFrameRGBA(0, data);
  return { width, height, data };
}

async function readPng(file: Buffer): Promise<Bitmap> {
  assertPngIsSound(file);
  const { default: pngjs } = await import('pngjs');
  // The library's synchronous reader is not used, as it fills a short image with memory that was never cleared.
  return new Promise((resolve, reject) => {
    const png = new pngjs.PNG();
    png.on('error', reject);
    png.on('parsed', () => resolve(png));
    png.end(file);
  });
}

/**
 * The library has no limits. It would obey a second header, inflate an interlaced image to any size, and throw where
 * nothing can catch it if the data is too short.
 */
function assertPngIsSound(file: Buffer): void {
  const [header, ...otherHeaders] = pngChunksOfType(file, 'IHDR');
  if (!header || otherHeaders.length > 0) throw new Error('A PNG must have one header');
  const width = header.readUInt32BE(0);
  const height = header.readUInt32BE(4);
  assertWithinLimit(width, height);
  const compressed = Buffer.concat(pngChunksOfType(file, 'IDAT'));
  const inflated = inflateSync(compressed, { maxOutputLength: width * height * MAX_PNG_BYTES_PER_PIXEL });
  const bitsPerPixel = header.readUInt8(8) * (PNG_CHANNELS_BY_COLOUR_TYPE[header.readUInt8(9)] ?? 1);
  const rowLength = 1 + Math.ceil((width * bitsPerPixel) / 8);
  if (inflated.length < height * rowLength) throw new Error('The image is cut short');
}

/** A chunk is the length of its data, its type, the data and a checksum. All but the data have four bytes. */
function pngChunksOfType(file: Buffer, type: string): Buffer[] {
  const chunks = [];
  let start = PNG_SIGNATURE_LENGTH;
  while (start + 8 <= file.length) {
    const dataEnd = start + 8 + file.readUInt32BE(start);
    if (file.toString('latin1', start + 4, start + 8) === type)
      chunks.push(file.subarray(start + 8, dataEnd));
    start = dataEnd + 4;
  }
  return chunks;
}
