// Adds CHUNKING (RFC 3030) to smtp-server, which has no BDAT command. The chunking tests in test/server/smtp guard it.
//
// BINARYMIME is not offered. The relay sends by DATA and ends every line in CRLF, which would damage a binary part.
// Without the offer, a sender encodes such parts first.
import { SMTPConnection } from 'smtp-server/lib/smtp-connection';
import { MB } from '../../base/units.js';
import { ChunkParser, type ChunkReader } from './chunk-parser.js';
import { ChunkedMessage } from './chunked-message.js';
import { Refusal } from './refusal.js';

const BDAT_COMMAND = /^BDAT +(\d+)( +LAST)?[ \t]*$/i;
/** Such a line announces a chunk, even if it is not well formed. */
const LIKE_BDAT = /^\s*BDAT/i;
/** An answer during AUTH may start with the same letters. */
const BASE64 = /^[a-z0-9+/]+=*$/i;
const NOOP_COMMAND = /^NOOP( |$)/i;
const COMMAND_THAT_STARTS_OVER = /^(RSET|QUIT|EHLO|HELO|LHLO|STARTTLS)( |$)/i;
const COMMAND_OF_A_TRANSACTION = /^(MAIL FROM|RCPT TO|DATA *$)/i;
/** A refused chunk is read to its end so that the session can go on, but not if it is larger than this. */
const MAX_CHUNK_SIZE = 1024 * MB;

/** This is why a transaction failed, and how many recipients it had. */
interface Failure {
  refusal: Refusal;
  recipients: number;
}

export class ChunkingConnection extends SMTPConnection {
  declare _parser: ChunkParser | false;
  /** This is the message whose first chunk has been announced, until it is ended or given up. */
  #message: ChunkedMessage | undefined;
  /** The chunks that were already on their way when a chunk was refused get the same refusal. */
  #failure: Failure | undefined;

  /** This does what smtp-server does, with a parser that can read chunks. */
  override _createParser(): ChunkParser {
    const parser = new ChunkParser({ maxCommandLength: this._server.options.maxCommandLength });
    parser.oncommand = (command, done) => this._onCommand(command, done);
    parser.on('error', (error) => this.send(421, `Error: ${error.message}`));
    return parser;
  }

  /** The list of extensions is the only reply of several lines. */
  override send(code: number, data?: string | string[] | null, context?: string | false): void {
    super.send(code, Array.isArray(data) ? [...data, 'CHUNKING'] : data, context);
  }

  /** Sees each line first, because smtp-server answers a line that it does not know and then reads on. */
  override _onCommand(command: Buffer, done: () => void = () => undefined): void {
    const line = command.toString('latin1');
    const announcesChunk = LIKE_BDAT.test(line) && !(this._nextHandler && BASE64.test(line));
    if (announcesChunk) {
      if (!BDAT_COMMAND.test(line)) this.#refuseAndClose(501, 'Error: syntax: BDAT size [LAST]', done);
      else if (this._nextHandler) this.#refuseAndClose(503, 'Error: BDAT is not allowed during AUTH', done);
      else super._onCommand(command, done);
    } else if (this.#message && !NOOP_COMMAND.test(line)) this.#interruptMessage(command, done);
    else super._onCommand(command, done);
  }

  /**
   * Gives up the message over a line between two chunks. If the sender has counted a chunk wrongly, the line is a part
   * of the message, which would be stored with a gap. If it has started another message, the two would be joined.
   */
  #interruptMessage(command: Buffer, done: () => void): void {
    const line = command.toString('latin1');
    if (COMMAND_THAT_STARTS_OVER.test(line)) {
      this._resetSession();
      super._onCommand(command, done);
    } else if (COMMAND_OF_A_TRANSACTION.test(line)) {
      const refusal = new Refusal(503, 'Error: a message in chunks must end with BDAT LAST or RSET');
      this.#endTransaction(refusal, this.session.envelope.rcptTo.length, false);
      this._whenWritable(done);
    } else {
      this.#refuseAndClose(500, 'Error: BDAT was expected; is the size of the last chunk right?', done);
    }
  }

  /** A chunk's bytes follow without waiting for a reply. If their end is unknown, nothing more may be read. */
  #refuseAndClose(code: number, text: string, done: () => void): void {
    this.send(code, text);
    this._resetSession();
    this.close();
    done();
  }

  override _getHandler(name: string): ReturnType<SMTPConnection['_getHandler']> {
    if (name === 'BDAT') return (command, done) => this.#handleBdat(command, done);
    return super._getHandler(name);
  }

  #handleBdat(command: Buffer, done: () => void): void {
    const [, digits, last] = BDAT_COMMAND.exec(command.toString('latin1')) ?? [];
    const size = Number(digits);
    if (size > MAX_CHUNK_SIZE) {
      this.#refuseAndClose(552, '5.3.4 Error: the chunk is larger than 1 GB', done);
      return;
    }

    const isLast = last !== undefined;
    const hasRecipients = this.session.envelope.rcptTo.length > 0;
    const reader = hasRecipients ? this.#acceptChunk(size, isLast) : this.#discardChunk(isLast);
    if (size === 0) {
      void reader.finish().then(done);
      return;
    }
    if (this._parser) this._parser.startChunk(size, reader);
    done();
  }

  #acceptChunk(size: number, isLast: boolean): ChunkReader {
    const message = this.#message ?? new ChunkedMessage(this._server, this.session);
    this.#message = message;
    // smtp-server destroys this stream if the connection is lost.
    this._dataStream = message.stream;
    message.announceChunk(size);
    return {
      write: (bytes) => message.write(bytes),
      finish: async () => {
        if (!isLast && !message.stream.sizeExceeded) {
          this.send(250, `OK: ${size} bytes received`);
          return;
        }
        this.#message = undefined;
        const recipients = this.session.envelope.rcptTo.length;
        this.#endTransaction(await message.end(), recipients, isLast);
      },
    };
  }

  /** RFC 3030 §2: the bytes of a chunk are read before it is refused. */
  #discardChunk(isLast: boolean): ChunkReader {
    const hasSender = Boolean(this.session.envelope.mailFrom);
    const earlierFailure = hasSender ? undefined : this.#failure;
    const { refusal, recipients } = earlierFailure ?? {
      refusal: new Refusal(503, `Error: need ${hasSender ? 'RCPT' : 'MAIL'} command`),
      recipients: 0,
    };
    return {
      write: () => Promise.resolve(),
      finish: () => {
        this.#endTransaction(refusal, recipients, isLast);
        return Promise.resolve();
      },
    };
  }

  /** Any refusal ends the transaction, so that no message is ever stored with a chunk missing. */
  #endTransaction(outcome: string | Refusal, recipients: number, isLast: boolean): void {
    // LMTP answers the last chunk once for each recipient, and not at all if there is none (RFC 2033 §4.3).
    const replies = isLast && this._server.options.lmtp ? recipients : 1;
    for (let sent = 0; sent < replies; sent++) {
      if (outcome instanceof Refusal) this.send(outcome.responseCode, outcome.message);
      else this.send(250, outcome, 'DATA_OK');
    }
    if (recipients > 0) this._unrecognizedCommands = 0;
    this._dataStream = false;
    this._resetSession();
    if (outcome instanceof Refusal && !isLast) this.#failure = { refusal: outcome, recipients };
  }

  /** Every end of a transaction comes here, and drops an unfinished message. */
  override _resetSession(): void {
    if (this.#message) {
      this.#message.abandon();
      this.#message = undefined;
      this._dataStream = false;
    }
    this.#failure = undefined;
    super._resetSession();
  }

  /** Between two chunks, smtp-server would take the client to be waiting for the reply to a whole message. */
  override _onTimeout(): void {
    const clientOwesInput = this.#message && !this._handlerPending && !this._closing;
    if (clientOwesInput) this.send(421, 'Timeout - closing connection');
    else super._onTimeout();
  }
}
