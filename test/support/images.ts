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
