// Writes to standard output without blocking. process.stdout would hold up the mail while the terminal is paused.
import { write } from 'node:fs';
import { MB } from '../../base/units.js';

const STDOUT = 1;
/** While the reader is stuck, lines are kept up to this length. Further lines are dropped and counted. */
const MAX_PENDING_LENGTH = 4 * MB;
const RETRY_AFTER_MS = 20;
/** After this many retries in a row, a write that is still waiting lets the process exit. */
const RETRIES_AT_EXIT = 50;

export class LogWriter {
  #pending = '';
  #droppedCount = 0;
  #isWriting = false;

  /** `describeDropped` returns the log line that says how many lines were dropped. */
  constructor(private readonly describeDropped: (count: number) => string) {}

  write(text: string): void {
    if (this.#pending.length > MAX_PENDING_LENGTH) this.#droppedCount++;
    else this.#pending += text;
    if (this.#isWriting) return;
    this.#isWriting = true;
    // The write waits for this turn of the event loop to end, so that the lines of one group commit share it.
    setImmediate(() => this.#writePending());
  }

  #writePending(): void {
    const droppedNotice = this.#droppedCount > 0 ? this.describeDropped(this.#droppedCount) : '';
    const bytes = Buffer.from(this.#pending + droppedNotice);
    this.#pending = '';
    this.#droppedCount = 0;
    this.#isWriting = bytes.length > 0;
    if (this.#isWriting) this.#send(bytes, 0);
  }

  #send(bytes: Buffer, retries: number): void {
    write(STDOUT, bytes, (error, written) => {
      if (error?.code === 'EAGAIN') {
        const timer = setTimeout(() => this.#send(bytes, retries + 1), RETRY_AFTER_MS);
        // A pipe that nobody reads must not keep the process from ending.
        if (retries >= RETRIES_AT_EXIT) timer.unref();
      } else if (!error && written < bytes.length) {
        this.#send(bytes.subarray(written), 0);
      } else {
        // The write is complete, or it failed for good, as on a full disk. Lines that failed are lost.
        this.#writePending();
      }
    });
  }
}
