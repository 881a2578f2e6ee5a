// Bounds the bytes that all connections together have received but not yet stored. When the budget is spent,
// senders are paused. One of them may always go on, or a budget filled with half messages would never empty,
// so memory stays below the budget plus one message, plus a chunk for each connection.

export interface Pausable {
  pause(): unknown;
  resume(): unknown;
}

export class ByteBudget {
  #used = 0;
  readonly #held = new Map<Pausable, number>();
  readonly #waiting = new Set<Pausable>();
  #favoured: Pausable | undefined;

  constructor(private readonly limit: number) {}

  /** Counts bytes that have arrived, and pauses their sender if it must wait. */
  take(sender: Pausable, bytes: number): void {
    this.#used += bytes;
    this.#held.set(sender, (this.#held.get(sender) ?? 0) + bytes);
    if (this.#used <= this.limit || (this.#favoured ??= sender) === sender) return;
    this.#waiting.add(sender);
    sender.pause();
  }

  /** Call when the sender's bytes are stored or dropped. */
  release(sender: Pausable): void {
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
