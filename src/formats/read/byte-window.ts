// Shows the next bytes of a stream, for readers that have to look ahead.
import { KB, MB } from '../../base/units.js';

const MIN_BUFFER_SIZE = 16 * KB;
const MAX_KEPT_BUFFER_SIZE = 4 * MB;

export class ByteWindow {
  /** The window starts at this offset of the stream. */
  offset = 0;
  /** This is true once the stream has no more than what the window shows. */
  hasEnded = false;
  /** This many bytes have been taken from the stream. */
  bytesRead = 0;
  readonly #chunks: AsyncIterator<Uint8Array>;
  #buffer = Buffer.alloc(0);
  #start = 0;
  #end = 0;

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** Returns the bytes in the window. They are valid until the next `fill`, so copy what must last. */
  get bytes(): Buffer {
    return this.#buffer.subarray(this.#start, this.#end);
  }

  /** Reads until the window has `length` bytes or the stream ends. */
  async fill(length: number): Promise<Buffer> {
    while (this.#end - this.#start < length && !this.hasEnded) {
      const next = await this.#chunks.next();
      if (next.done) this.hasEnded = true;
      else this.#append(next.value);
    }
    return this.bytes;
  }

  skip(length: number): void {
    this.#start += length;
    this.offset += length;
  }

  /** Yields all of the stream that has not been skipped. The window is of no use afterwards. */
  async *rest(): AsyncGenerator<Buffer> {
    if (this.#end > this.#start) yield this.bytes;
    while (!this.hasEnded) {
      const next = await this.#chunks.next();
      if (next.done) return;
      this.bytesRead += next.value.length;
      yield Buffer.from(next.value.buffer, next.value.byteOffset, next.value.length);
    }
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  #append(chunk: Uint8Array): void {
    if (this.#end + chunk.length > this.#buffer.length) {
      const held = this.bytes;
      const wanted = Math.max(MIN_BUFFER_SIZE, 2 * (held.length + chunk.length));
      // The buffer is used again, unless it is too small or one huge message has left it far too large.
      const isLargeEnough = this.#buffer.length >= wanted;
      const isFarTooLarge = this.#buffer.length > Math.max(MAX_KEPT_BUFFER_SIZE, 4 * wanted);
      if (!isLargeEnough || isFarTooLarge) this.#buffer = Buffer.allocUnsafe(wanted);
      held.copy(this.#buffer);
      this.#start = 0;
      this.#end = held.length;
    }
    this.#buffer.set(chunk, this.#end);
    this.#end += chunk.length;
    this.bytesRead += chunk.length;
  }
}
