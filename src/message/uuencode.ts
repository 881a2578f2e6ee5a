// This file decodes uuencode, a transfer encoding older than base64, which mailparser passes through undecoded.
import { buffer } from 'node:stream/consumers';

const SPACE = 0x20;

/** Yields the decoded content. Content that has no `begin` line is yielded as it is. */
export async function* uudecoded(content: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const bytes = await buffer(content);
  const text = bytes.toString('latin1');
  const begin = /^begin [0-7]{3,4} .*\r?\n/m.exec(text);
  if (!begin) {
    yield bytes;
    return;
  }
  const output = Buffer.alloc(bytes.length);
  let length = 0;
  for (const [line] of text.slice(begin.index + begin[0].length).matchAll(/^.+/gm)) {
    if (/^end\s*$/.test(line)) break;
    // Each character holds six bits, and the first says how many bytes follow. Trailing spaces may have been lost.
    const sixBitsAt = (at: number): number => ((line.charCodeAt(at) || SPACE) - SPACE) & 0x3f;
    const byteCount = sixBitsAt(0);
    for (let index = 0; index < byteCount; index++) {
      // Four characters hold three bytes, so each byte takes its bits from two neighbouring characters.
      const group = Math.floor(index / 3);
      const placeInGroup = index % 3;
      const at = 1 + group * 4 + placeInGroup;
      const shift = 2 * placeInGroup;
      output[length] = (sixBitsAt(at) << (2 + shift)) | (sixBitsAt(at + 1) >> (4 - shift));
      length++;
    }
  }
  yield output.subarray(0, length);
}
