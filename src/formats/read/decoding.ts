// Undoes the encodings that editors and shells give to a file's text.
import { dropByteOrderMark } from '../../message/framing.js';
import { ByteWindow } from './byte-window.js';

const LF = 0x0a;
const CR = 0x0d;
const HEAD_SIZE = 4096;
const UTF8_MARK = Buffer.from('efbbbf', 'hex');

/** Returns the start of a file as text, with one character for each byte of its UTF-8 form, and with line feeds. */
export function headText(head: Buffer): string {
  return dropByteOrderMark(head)
    .toString('latin1')
    .replace(/\r+\n?/g, '\n');
}

/**
 * Returns a window on the plain text of a file that holds many messages. UTF-16 becomes UTF-8, the bare CRs of
 * classic Mac OS become line feeds, and a byte-order mark is skipped. Offsets then count in the converted text.
 */
export async function asPlainText(window: ByteWindow): Promise<ByteWindow> {
  const head = (await window.fill(HEAD_SIZE)).subarray(0, HEAD_SIZE);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[head.toString('hex', 0, 2)];
  if (encoding) {
    const decoder = new TextDecoder(encoding);
    return convertWindow(window, (chunk) => Buffer.from(decoder.decode(chunk, { stream: true })));
  }
  if (head.subarray(0, UTF8_MARK.length).equals(UTF8_MARK)) window.skip(UTF8_MARK.length);
  const endsLinesWithCr = head.includes(CR) && !head.includes(LF);
  if (!endsLinesWithCr) return window;
  return convertWindow(window, (chunk) => chunk.map((byte) => (byte === CR ? LF : byte)));
}

function convertWindow(window: ByteWindow, convert: (chunk: Buffer) => Uint8Array): ByteWindow {
  async function* convertedChunks(): AsyncGenerator<Uint8Array> {
    for await (const chunk of window.rest()) yield convert(chunk);
  }
  return new ByteWindow(convertedChunks());
}
