// Takes off what may be wrapped around a file's content: gzip, and the encodings that editors and shells add.
import { Readable, pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { dropByteOrderMark } from '../../message/framing.js';
import { ByteWindow } from './byte-window.js';

export const isGzip = (head: Buffer): boolean => head.toString('hex', 0, 3) === '1f8b08';

export function gunzipped(window: ByteWindow): ByteWindow {
  // An error reaches the reader through the last stream.
  return new ByteWindow(
    pipeline(
      Readable.from(window.rest(), { objectMode: false }),
      createGunzip({ chunkSize: 65_536 }),
      () => undefined,
    ),
  );
}

/** The start of a file as text, one character for each byte of its UTF-8 form, with line feeds. */
export function headText(head: Buffer): string {
  return dropByteOrderMark(head)
    .toString('latin1')
    .replace(/\r+\n?/g, '\n');
}

/**
 * For files that hold many messages: UTF-16 becomes UTF-8, the bare CRs of classic Mac OS become line feeds, and a
 * byte-order mark is passed. Offsets then count in the converted text.
 */
export async function asPlainText(window: ByteWindow): Promise<ByteWindow> {
  const head = (await window.fill(4096)).subarray(0, 4096);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[head.toString('hex', 0, 2)];
  if (encoding) {
    const decoder = new TextDecoder(encoding);
    return mapped(window, (chunk) => Buffer.from(decoder.decode(chunk, { stream: true })));
  }
  if (head.toString('hex', 0, 3) === 'efbbbf') window.skip(3);
  const onlyCr = head.includes(0x0d) && !head.includes(0x0a);
  return onlyCr ? mapped(window, (chunk) => chunk.map((byte) => (byte === 0x0d ? 0x0a : byte))) : window;
}

function mapped(window: ByteWindow, convert: (chunk: Buffer) => Uint8Array): ByteWindow {
  return new ByteWindow(
    (async function* () {
      for await (const chunk of window.rest()) yield convert(chunk);
    })(),
  );
}
