// Tells when mail is arriving so fast that, on few cores, indexing would only slow its acceptance.
import { availableParallelism } from 'node:os';

/** The rate is measured over at least this many milliseconds. */
export const BURST_SAMPLE = 100;
/** A timer may fire a little early, so a sample of this share of the time counts as whole. */
const SAMPLE_TOLERANCE = 0.9;
/** A burst has at least this many messages a second. With four cores or more, indexing never has to pause. */
const BURST_RATE = availableParallelism() > 3 ? Infinity : 200;
/** Load that lasts for more milliseconds than this is no burst, and the index must do what it can. */
const LONGEST_BURST = 5000;

export class BurstWatch {
  #sample: { at: number; seq: number } | undefined;
  #burstStartedAt: number | undefined;

  constructor(private readonly lastSeq: () => number) {}

  /** Starts to measure afresh, so that the time in which nothing was measured does not count. */
  restart(): void {
    this.#sample = { at: performance.now(), seq: this.lastSeq() };
    this.#burstStartedAt = undefined;
  }

  /** Returns true during a burst. It also takes a new sample if the last one is old enough. */
  isInBurst(): boolean {
    const now = performance.now();
    const seq = this.lastSeq();
    const previous = this.#sample;
    if (previous && now - previous.at >= BURST_SAMPLE * SAMPLE_TOLERANCE) {
      const messagesPerSecond = ((seq - previous.seq) / (now - previous.at)) * 1000;
      if (messagesPerSecond >= BURST_RATE) this.#burstStartedAt ??= now;
      else this.#burstStartedAt = undefined;
      this.#sample = { at: now, seq };
    }
    return this.#burstStartedAt !== undefined && now - this.#burstStartedAt < LONGEST_BURST;
  }
}
