// Joins the chunks of one message into a stream of the kind that DATA yields. Both therefore go through
// `Intake.receiveMessage`, and have the same byte budget, faults, counts and durability.
import { PassThrough } from 'node:stream';
import type { SMTPServer, SMTPServerDataStream, SMTPServerSession } from 'smtp-server';
import { KB } from '../../base/units.js';
import { Refusal } from './refusal.js';

/** Smaller pieces are joined first. Each piece costs memory of its own, which the byte budget does not count. */
const SMALLEST_PIECE = 4 * KB;

export class ChunkedMessage {
  readonly stream: SMTPServerDataStream = Object.assign(new PassThrough(), {
    byteLength: 0,
    sizeExceeded: false,
  });
  /** This is the text of the 250, or the refusal. */
  readonly #outcome: Promise<string | Refusal>;
  #unwritten = Buffer.alloc(0);

  constructor(
    private readonly server: SMTPServer,
    session: SMTPServerSession,
  ) {
    this.#outcome = new Promise((resolve) => {
      server.onData(this.stream, session, (error, text) => {
        if (error) resolve(error instanceof Refusal ? error : new Refusal(450, error.message));
        else resolve(typeof text === 'string' ? text : 'OK');
      });
    });
  }

  /** Counts a chunk before its bytes arrive. If it makes the message too large, the earlier chunks are dropped. */
  announceChunk(size: number): void {
    this.stream.byteLength += size;
    if (this.stream.byteLength <= (this.server.options.size ?? Infinity)) return;
    this.stream.sizeExceeded = true;
    this.stream.end();
  }

  /** Resolves when more bytes may be written, which is later if the byte budget has paused this sender. */
  async write(bytes: Buffer): Promise<void> {
    const { stream } = this;
    if (!stream.writable) return;
    const piece = Buffer.concat([this.#unwritten, bytes]);
    if (piece.length < SMALLEST_PIECE) {
      this.#unwritten = piece;
      return;
    }
    this.#unwritten = Buffer.alloc(0);
    if (stream.write(piece)) return;
    await new Promise<void>((resolve) => {
      const goOn = (): void => {
        stream.off('drain', goOn).off('close', goOn);
        resolve();
      };
      stream.on('drain', goOn).on('close', goOn);
    });
  }

  /** Ends the message. Resolves with the text of the 250 once it is on disk, or else with the refusal. */
  async end(): Promise<string | Refusal> {
    if (this.stream.writable) this.stream.end(this.#unwritten);
    const outcome = await this.#outcome;
    if (!this.stream.sizeExceeded) return outcome;
    // smtp-server gives this reply after DATA.
    const limit = String(this.server.options.size);
    return new Refusal(552, `5.3.4 Error: message exceeds fixed maximum message size ${limit}`);
  }

  /** Drops the chunks that have arrived, and so frees their share of the byte budget. */
  abandon(): void {
    if (this.stream.writable) this.stream.destroy(new Error('The client gave up the message'));
  }
}
