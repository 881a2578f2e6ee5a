// A camera stores a photograph as its sensor saw it, and notes in the JPEG's Exif data how to turn it upright.
import type { Bitmap } from './bitmap.js';

const EXIF_MARKER = 0xffe1;
const EXIF_START = 'Exif\0\0';
const ORIENTATION_TAG = 0x0112;
const ENTRY_LENGTH = 12;
const BYTES_PER_PIXEL = 4;

/** For each orientation, this says whether the stored columns and rows run backwards, and whether they swap places. */
const TURNS: Readonly<Record<number, { flipsX?: true; flipsY?: true; swaps?: true }>> = {
  2: { flipsX: true },
  3: { flipsX: true, flipsY: true },
  4: { flipsY: true },
  5: { swaps: true },
  6: { flipsY: true, swaps: true },
  7: { flipsX: true, flipsY: true, swaps: true },
  8: { flipsX: true, swaps: true },
};

/** Returns the image that was decoded from this JPEG as it is meant to be seen. */
export function turnUpright(image: Bitmap, jpeg: Buffer): Bitmap {
  const turn = TURNS[readOrientation(jpeg) ?? 1];
  if (!turn) return image;
  const width = turn.swaps ? image.height : image.width;
  const height = turn.swaps ? image.width : image.height;
  const stored = new DataView(image.data.buffer, image.data.byteOffset, image.data.byteLength);
  const upright = new DataView(new ArrayBuffer(image.data.byteLength));
  for (let row = 0; row < image.height; row++) {
    const y = turn.flipsY ? image.height - 1 - row : row;
    for (let column = 0; column < image.width; column++) {
      const x = turn.flipsX ? image.width - 1 - column : column;
      const target = turn.swaps ? x * width + y : y * width + x;
      const pixel = stored.getUint32((row * image.width + column) * BYTES_PER_PIXEL);
      upright.setUint32(target * BYTES_PER_PIXEL, pixel);
    }
  }
  return { width, height, data: new Uint8Array(upright.buffer) };
}

function readOrientation(jpeg: Buffer): number | undefined {
  try {
    const exif = findExif(jpeg);
    return exif && orientationIn(exif);
  } catch {
    // Damaged Exif data points past its own end. The image is still worth showing as it is stored.
    return undefined;
  }
}

/** After its first two bytes, a JPEG has segments, each with a marker and a length that counts itself. */
function findExif(jpeg: Buffer): Buffer | undefined {
  let start = 2;
  while (jpeg[start] === 0xff) {
    const end = start + 2 + jpeg.readUInt16BE(start + 2);
    const content = jpeg.subarray(start + 4, end);
    const isExif = jpeg.readUInt16BE(start) === EXIF_MARKER && content.indexOf(EXIF_START) === 0;
    if (isExif) return content.subarray(EXIF_START.length);
    start = end;
  }
  return undefined;
}

/** Exif data has the form of a TIFF file: its byte order, the place of its first directory, and the entries there. */
function orientationIn(exif: Buffer): number | undefined {
  const view = new DataView(exif.buffer, exif.byteOffset, exif.length);
  const isLittleEndian = exif.toString('latin1', 0, 2) === 'II';
  const directory = view.getUint32(4, isLittleEndian);
  const entryCount = view.getUint16(directory, isLittleEndian);
  for (let index = 0; index < entryCount; index++) {
    const entry = directory + 2 + index * ENTRY_LENGTH;
    if (view.getUint16(entry, isLittleEndian) === ORIENTATION_TAG)
      return view.getUint16(entry + 8, isLittleEndian);
  }
  return undefined;
}
