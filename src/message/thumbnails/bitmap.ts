/** `data` has four bytes for each pixel, row by row: red, green, blue and opacity. */
export interface Bitmap {
  width: number;
  height: number;
  data: Uint8Array;
}
