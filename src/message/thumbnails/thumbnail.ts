// Draws a thumbnail, which is a JPEG of 180 by 120 pixels. The middle of a large image fills it, and a small image lies
// in its middle on white.
import jpeg from 'jpeg-js';
import type { Bitmap } from './bitmap.js';

const WIDTH = 180;
const HEIGHT = 120;
const QUALITY = 80;
const FULL = 255;

/** These are rows or columns of the image. `end` is the first one that is not included. */
interface Span {
  start: number;
  end: number;
}

export function drawThumbnail(image: Bitmap): Buffer {
  const scale = Math.min(1, Math.max(WIDTH / image.width, HEIGHT / image.height));
  const columns = listSpans(WIDTH, image.width, scale);
  const rows = listSpans(HEIGHT, image.height, scale);
  const pixels = rows.flatMap((row) => columns.flatMap((column) => averageColour(image, row, column)));
  return jpeg.encode({ width: WIDTH, height: HEIGHT, data: Uint8ClampedArray.from(pixels) }, QUALITY).data;
}

export const drawBlankThumbnail = (): Buffer =>
  drawThumbnail({ width: 1, height: 1, data: new Uint8Array(4) });

/** Returns what each pixel along one side of the thumbnail shows. Beside a small image, that span is empty. */
function listSpans(thumbnailSide: number, imageSide: number, scale: number): Span[] {
  const edgeOf = (pixel: number): number => {
    const edge = Math.round(imageSide / 2 + (pixel - thumbnailSide / 2) / scale);
    return Math.max(0, Math.min(imageSide, edge));
  };
  return Array.from({ length: thumbnailSide }, (_, pixel) => ({
    start: edgeOf(pixel),
    end: edgeOf(pixel + 1),
  }));
}

/** Returns the four bytes of one opaque pixel, which has the colour of an area of the image as it looks on white. */
function averageColour({ width, data }: Bitmap, rows: Span, columns: Span): number[] {
  const count = Math.max(1, (rows.end - rows.start) * (columns.end - columns.start));
  const averageChannel = (channel: number): number => {
    let darkness = 0;
    for (let row = rows.start; row < rows.end; row++) {
      for (let column = columns.start; column < columns.end; column++) {
        const at = (row * width + column) * 4;
        const opacity = (data[at + 3] ?? 0) / FULL;
        darkness += (FULL - (data[at + channel] ?? 0)) * opacity;
      }
    }
    return FULL - darkness / count;
  };
  return [averageChannel(0), averageChannel(1), averageChannel(2), FULL];
}
