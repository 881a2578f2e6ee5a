// Tells when mail is arriving so fast that, on few cores, indexing would only slow its acceptance.
import { availableParallelism } from 'node:os';

/** The rate is measured over at least this many milliseconds. */
export const BURST_SAMPLE = 100;
const BURST_RATE = availableParallelism() > 3 ? Infinity : 200;
/** Load that lasts longer is no burst, and the index must do what it can. */
const LONGEST_BURST = 5000;

export class BurstWatch {
  #sample: { at: number; seq: number } | undefined;
  #since: number | undefined;

  constructor(private readonly lastSeq: () => number) {}

  /** Forgets the time in which nothing was measured. */
  restart(): void {
    this.#sample = { at: performance.now(), seq: this.lastSeq() };
    this.#since = undefined;
  }

  isOn(): boolean {
    const [at, seq, before] = [performance.now(), this.lastSeq(), this.#sample];
    if (before && at - before.at >= BURST_SAMPLE * 0.9) {
      const rate = ((seq - before.seq) / (at - before.at)) * 1000;
      this.#since = rate >= BURST_RATE ? (this.#since ?? at) : undefined;
      this.#sample = { at, seq };
    }
    return this.#since !== undefined && at - this.#since < LONGEST_BURST;
  }
}
