// Writes to standard output without ever holding up the mail, as process.stdout does under a paused terminal.
import { write } from 'node:fs';
import { MB } from '../../base/units.js';

/** While the reader is stuck, the lines beyond this are dropped and counted. */
const MAX_HELD = 4 * MB;
const RETRY_AFTER = 20;
const RETRIES_AT_EXIT = 50;

export class LogWriter {
  #held = '';
  #dropped = 0;
  #busy = false;

  constructor(private readonly droppedLine: (count: number) => string) {}

  write(text: string): void {
    if (this.#held.length > MAX_HELD) this.#dropped++;
    else this.#held += text;
    if (this.#busy) return;
    this.#busy = true;
    // The messages of one commit share one write.
    setImmediate(() => this.#next());
  }

  #next(): void {
    const bytes = Buffer.from(this.#held + (this.#dropped > 0 ? this.droppedLine(this.#dropped) : ''));
    [this.#held, this.#dropped, this.#busy] = ['', 0, bytes.length > 0];
    if (this.#busy) this.#send(bytes, 0);
  }

  #send(bytes: Buffer, retries: number): void {
    write(1, bytes, (error, written) => {
      if (error?.code === 'EAGAIN') {
        const timer = setTimeout(() => this.#send(bytes, retries + 1), RETRY_AFTER);
        // A pipe that nobody reads must not keep the process from ending.
        if (retries >= RETRIES_AT_EXIT) timer.unref();
      } else if (!error && written < bytes.length) {
        this.#send(bytes.subarray(written), 0);
      } else {
        // After any other error, such as a full disk, these lines are lost and the next are tried.
        this.#next();
      }
    });
  }
}
