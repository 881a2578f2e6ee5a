// A view of the next bytes of a stream, for readers that have to look ahead.
import { KB, MB } from '../../base/units.js';

const SMALLEST = 16 * KB;
const LARGEST_KEPT = 4 * MB;

export class ByteWindow {
  /** Where the window starts in the stream. */
  offset = 0;
  /** The stream has no more than what the window shows. */
  ended = false;
  readonly #chunks: AsyncIterator<Uint8Array>;
  #buffer = Buffer.alloc(0);
  #start = 0;
  #end = 0;

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** Valid until the next `fill`; copy what must last. */
  get bytes(): Buffer {
    return this.#buffer.subarray(this.#start, this.#end);
  }

  /** Reads until the window has `length` bytes or the stream ends. */
  async fill(length: number): Promise<Buffer> {
    while (this.#end - this.#start < length && !this.ended) {
      const next = await this.#chunks.next();
      if (next.done) this.ended = true;
      else this.#append(next.value);
    }
    return this.bytes;
  }

  skip(length: number): void {
    this.#start += length;
    this.offset += length;
  }

  /** All that has not been skipped. The window is of no use afterwards. */
  async *rest(): AsyncGenerator<Buffer> {
    if (this.#end > this.#start) yield this.bytes;
    while (!this.ended) {
      const next = await this.#chunks.next();
      if (next.done) return;
      yield Buffer.from(next.value.buffer, next.value.byteOffset, next.value.length);
    }
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  #append(chunk: Uint8Array): void {
    if (this.#end + chunk.length > this.#buffer.length) {
      const held = this.bytes;
      const wanted = Math.max(SMALLEST, 2 * (held.length + chunk.length));
      // The buffer is used again, unless it is too small or one huge message has left it far too large.
      const fits = wanted <= this.#buffer.length && this.#buffer.length <= Math.max(LARGEST_KEPT, 4 * wanted);
      if (!fits) this.#buffer = Buffer.allocUnsafe(wanted);
      [this.#start, this.#end] = [0, held.copy(this.#buffer)];
    }
    this.#buffer.set(chunk, this.#end);
    this.#end += chunk.length;
  }
}
