// The transfer encoding of the time before base64, which mailparser passes through undecoded.
import { buffer } from 'node:stream/consumers';

/** Content that has no `begin` line comes back as it is. */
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
    const bits = (at: number): number => ((line.charCodeAt(at) || 32) - 32) & 63;
    for (let count = 0; count < bits(0); count++) {
      const [at, shift] = [1 + Math.floor(count / 3) * 4 + (count % 3), 2 * (count % 3)];
      output[length++] = (bits(at) << (2 + shift)) | (bits(at + 1) >> (4 - shift));
    }
  }
  yield output.subarray(0, length);
}
