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
  /** This sender may go on although the budget is spent. */
  #favoured: Sender | undefined;
  /** This is what the last call of `stalled` saw. */
  #lastSeen: { sender: Sender; held: number } | undefined;

  constructor(private readonly limit: number) {}

  /** Counts bytes that have arrived, and pauses their sender if it must wait. */
  take(sender: Sender, bytes: number): void {
    this.#used += bytes;
    const held = (this.#held.get(sender) ?? 0) + bytes;
    this.#held.set(sender, held);
    if (this.#used <= this.limit || held <= ALLOWANCE) return;
    this.#favoured ??= sender;
    if (this.#favoured === sender) return;
    this.#waiting.add(sender);
    sender.pause();
  }

  /** Returns the sender that has kept others waiting since the last call and has hardly sent anything, if any. */
  findStalledSender(): Sender | undefined {
    const before = this.#lastSeen;
    const sender = this.#waiting.size > 0 ? this.#favoured : undefined;
    if (!sender) {
      this.#lastSeen = undefined;
      return undefined;
    }
    const held = this.#held.get(sender) ?? 0;
    this.#lastSeen = { sender, held };
    const hasStalled = before?.sender === sender && held - before.held < ALLOWANCE;
    return hasStalled ? sender : undefined;
  }

  /** Frees a sender's share once its bytes are stored or dropped, and resumes the senders that may then go on. */
  release(sender: Sender): void {
    this.#used -= this.#held.get(sender) ?? 0;
    this.#held.delete(sender);
    const wasWaiting = this.#waiting.delete(sender);
    if (wasWaiting) sender.resume();
    if (this.#favoured === sender || this.#used <= this.limit) this.#favoured = undefined;
    for (const waiting of this.#waiting) {
      if (this.#used > this.limit) {
        this.#favoured ??= waiting;
        if (this.#favoured !== waiting) return;
      }
      this.#waiting.delete(waiting);
      waiting.resume();
    }
  }
}
