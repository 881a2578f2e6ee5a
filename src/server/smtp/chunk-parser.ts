// Teaches smtp-server's parser to pass on a counted number of bytes unread, which is how BDAT frames a chunk.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SMTPStream } from 'smtp-server/lib/smtp-stream';

const LF = 0x0a;

export interface ChunkReader {
  /** Takes the next bytes of the chunk. No more input is read until it resolves. */
  write(bytes: Buffer): Promise<void>;
  /** Answers the chunk. No further command is read until it resolves. */
  finish(): Promise<void>;
}

type Done = (error?: Error | null) => void;

export class ChunkParser extends SMTPStream {
  #chunk: { reader: ChunkReader; bytesLeft: number } | undefined;

  /** Gives the next `size` bytes of input to the reader, and then reads commands again. `size` is at least 1. */
  startChunk(size: number, reader: ChunkReader): void {
    this.#chunk = { reader, bytesLeft: size };
    this._dataMode = true;
  }

  /** smtp-server calls this with all the input that it does not read as commands. */
  override _feedDataStream(input: Buffer, done: Done): void {
    if (this.#chunk) this.#readChunksAndCommands(input).then(() => done(), done);
    else super._feedDataStream(input, done);
  }

  async #readChunksAndCommands(input: Buffer): Promise<void> {
    let rest = input;
    while (rest.length > 0 && !this.isClosed) {
      const bytesRead = await this.#readStartOf(rest);
      rest = rest.subarray(bytesRead);
    }
  }

  /** Reads bytes of a chunk, one command, or the text that follows DATA. Resolves with how many bytes it read. */
  async #readStartOf(input: Buffer): Promise<number> {
    const chunk = this.#chunk;
    if (!chunk) {
      // smtp-server copies all that it is given, so giving it the whole rest after each chunk would be quadratic.
      const lineEnd = this._dataMode ? -1 : input.indexOf(LF);
      const piece = lineEnd < 0 ? input : input.subarray(0, lineEnd + 1);
      await new Promise<void>((resolve, reject) => {
        this._write(piece, 'buffer', (error) => (error ? reject(error) : resolve()));
      });
      return piece.length;
    }

    const bytes = input.subarray(0, chunk.bytesLeft);
    chunk.bytesLeft -= bytes.length;
    await chunk.reader.write(bytes);
    if (chunk.bytesLeft === 0 && !this.isClosed) {
      this.#chunk = undefined;
      this._dataMode = false;
      await chunk.reader.finish();
      // One read may hold thousands of chunks, and other connections must not wait for them all.
      await nextTurn();
    }
    return bytes.length;
  }
}
