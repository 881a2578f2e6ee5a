// Makes images of each kind that has a thumbnail, and reads the colours of a thumbnail.
import jpeg from 'jpeg-js';
import omggif from 'omggif';
import { PNG } from 'pngjs';

const COLOURS = { red: [255, 0, 0], blue: [0, 0, 255], white: [255, 255, 255] };

const halfAt = (pixel, width) => (pixel % width < width / 2 ? 0 : 1);

/** The left half is red, and the right half is blue. */
function twoHalves(width, height, opacity = 255) {
  const halves = [COLOURS.red, COLOURS.blue].map((colour) => Buffer.from([...colour, opacity]));
  const row = Buffer.concat(Array.from({ length: width }, (_, pixel) => halves[halfAt(pixel, width)]));
  return { width, height, data: Buffer.alloc(row.length * height, row) };
}

export const makeImage = {
  png: (width, height, opacity) => PNG.sync.write(twoHalves(width, height, opacity), { filterType: 0 }),
  jpeg: (width, height) => jpeg.encode(twoHalves(width, height), 90).data,
  gif(width, height) {
    const file = Buffer.alloc(width * height + 1000);
    const writer = new omggif.GifWriter(file, width, height, { palette: [0xff0000, 0x0000ff] });
    const pixels = Array.from({ length: width * height }, (_, pixel) => halfAt(pixel, width));
    writer.addFrame(0, 0, width, height, pixels);
    return file.subarray(0, writer.end());
  },
};

/** Returns the JPEG with Exif data that has this orientation. `II` and `MM` are the two byte orders. */
export function withOrientation(file, orientation, byteOrder = 'MM') {
  const directory =
    byteOrder === 'MM'
      ? `4d4d 002a 00000008 0001 0112 0003 00000001 000${orientation}0000 00000000`
      : `4949 2a00 08000000 0100 1201 0300 01000000 0${orientation}000000 00000000`;
  const segment = Buffer.from(`ffe1 0022 457869660000 ${directory}`.replaceAll(' ', ''), 'hex');
  return Buffer.concat([file.subarray(0, 2), segment, file.subarray(2)]);
}

/** Returns the size of a JPEG, and the names of its colours at these columns of its middle row. */
export function describeJpeg(file, columns = [5, 70, 110, 175]) {
  const { width, height, data } = jpeg.decode(Buffer.from(file));
  const nameAt = (column) => {
    const at = ((height / 2) * width + column) * 4;
    const isNear = (colour) => colour.every((value, channel) => Math.abs(value - data[at + channel]) < 20);
    return Object.keys(COLOURS).find((name) => isNear(COLOURS[name]));
  };
  return `${width}x${height} ${columns.map(nameAt).join(' ')}`;
}

export const FILLED = '180x120 red red blue blue';
export const BLANK = '180x120 white white white white';
