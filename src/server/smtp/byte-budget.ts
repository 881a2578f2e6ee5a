// Bounds the bytes that all connections together have received but not yet stored. When the budget is spent,
// senders are paused. One of them may always go on, or a budget filled with half messages would never empty,
// so memory stays below the budget plus one message, plus an allowance for each connection.
import { KB } from '../../base/units.js';

/** The socket's buffers hold this much anyway, and so small messages never queue behind large ones. */
const ALLOWANCE = 64 * KB;

export interface Pausable {
  pause(): unknown;
  resume(): unknown;
}

export class ByteBudget<Sender extends Pausable> {
  #used = 0;
  readonly #held = new Map<Sender, number>();
  readonly #waiting = new Set<Sender>();
  #favoured: Sender | undefined;
  #watched: { sender: Sender; held: number } | undefined;

  constructor(private readonly limit: number) {}

  /** Counts bytes that have arrived, and pauses their sender if it must wait. */
  take(sender: Sender, bytes: number): void {
    this.#used += bytes;
    const held = (this.#held.get(sender) ?? 0) + bytes;
    this.#held.set(sender, held);
    if (this.#used <= this.limit || held <= ALLOWANCE || (this.#favoured ??= sender) === sender) return;
    this.#waiting.add(sender);
    sender.pause();
  }

  /** The sender that has kept others waiting since the last call, and hardly sent anything. */
  stalled(): Sender | undefined {
    const before = this.#watched;
    const sender = this.#waiting.size > 0 ? this.#favoured : undefined;
    const held = sender ? (this.#held.get(sender) ?? 0) : 0;
    this.#watched = sender && { sender, held };
    return before && before.sender === sender && held - before.held < ALLOWANCE ? sender : undefined;
  }

  /** Call when the sender's bytes are stored or dropped. */
  release(sender: Sender): void {
    this.#used -= this.#held.get(sender) ?? 0;
    this.#held.delete(sender);
    if (this.#waiting.delete(sender)) sender.resume();
    if (this.#favoured === sender || this.#used <= this.limit) this.#favoured = undefined;
    for (const waiting of this.#waiting) {
      if (this.#used > this.limit && (this.#favoured ??= waiting) !== waiting) return;
      this.#waiting.delete(waiting);
      waiting.resume();
    }
  }
}
