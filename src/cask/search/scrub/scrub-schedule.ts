// Decides when removed mail is scrubbed from the databases, and runs each scrub on a thread of its own, so that
// neither requests nor indexing wait for it. A scrub that fails or is cut short stays due, and is tried again.
import { Worker } from 'node:worker_threads';
import { formatErrorForUser } from '../../../base/errors.js';
import type { Log } from '../../../base/log.js';
import { threadScript } from '../../../base/package-files.js';
import type { ScrubOrder } from './scrub.js';

const WORKER = threadScript('scrub');
/** Removals that follow one another within this time share a scrub. */
const GATHER_FOR = 1000;
/**
 * A scrub is followed by a rest of `atLeast` milliseconds (`afterFailure` if it failed), or of `timesDuration` times
 * its own length if that is more. A folder that removes mail all the time is thus not scrubbed all the time.
 */
const REST = { atLeast: 4000, timesDuration: 3, afterFailure: 30_000 };
const FINISH_WITHIN = 4000;

export interface ScrubSetup extends ScrubOrder {
  /** This memory is shared with the thread, which ends after its current step once the value is 1. */
  stop: Int32Array;
}

export class ScrubSchedule {
  #timer: NodeJS.Timeout | undefined;
  #running: { worker: Worker; stop: Int32Array; ended: Promise<void> } | undefined;
  #restUntil = 0;
  #hasFailed = false;
  #isClosed = false;

  constructor(
    /** Returns what a scrub needs to know, or undefined if all removals have been scrubbed. */
    private readonly due: () => ScrubOrder | undefined,
    private readonly log: Log,
  ) {}

  scheduleIfDue(): void {
    if (this.#timer || this.#running || this.#isClosed) return;
    const order = this.#dueOrder();
    if (!order) return;
    const start = (): void => {
      this.#timer = undefined;
      // Another process may have done the scrub meanwhile.
      const current = this.#dueOrder();
      if (current) this.#start({ ...current, quietAtSeq: order.quietAtSeq });
    };
    const delay = Math.max(GATHER_FOR, this.#restUntil - performance.now());
    this.#timer = setTimeout(start, delay).unref();
  }

  /** Ends a scrub that is under way after its current step. */
  async interrupt(): Promise<void> {
    if (this.#running) Atomics.store(this.#running.stop, 0, 1);
    await this.#waitForThread();
  }

  /** Ends all scrubbing. With `finish`, a scrub that is due gets a few seconds first. */
  async close({ finish }: { finish: boolean }): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    if (!finish) return this.interrupt();
    const deadline = performance.now() + FINISH_WITHIN;
    const deadlineTimer = setTimeout(() => void this.interrupt(), FINISH_WITHIN);
    // A scrub that is under way may have begun before the latest removal.
    await this.#waitForThread();
    const mayStartAnother = performance.now() < deadline && !this.#running;
    const order = mayStartAnother ? this.#dueOrder() : undefined;
    if (order) this.#start(order);
    await this.#waitForThread();
    clearTimeout(deadlineTimer);
  }

  /** Waits for the thread, which keeps the process alive only while someone waits for it. */
  async #waitForThread(): Promise<void> {
    this.#running?.worker.ref();
    await this.#running?.ended;
  }

  #dueOrder(): ScrubOrder | undefined {
    try {
      return this.due();
    } catch {
      // The files are damaged or have been replaced. Reads report that, and a rebuilt index starts with a scrub due.
      return undefined;
    }
  }

  #start(order: ScrubOrder): void {
    const startedAt = performance.now();
    const stop = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    let worker: Worker;
    try {
      // The host's flags, such as a test runner's loaders, are not meant for this thread.
      worker = new Worker(WORKER, { workerData: { ...order, stop } satisfies ScrubSetup, execArgv: [] });
    } catch (error) {
      this.#afterScrub(startedAt, formatErrorForUser(error));
      return;
    }
    let failure: string | undefined;
    worker.on('message', (message: string) => {
      failure = message;
    });
    worker.on('error', (error) => {
      failure = formatErrorForUser(error);
    });
    const ended = new Promise<void>((resolve) => {
      worker.once('exit', () => {
        this.#running = undefined;
        this.#afterScrub(startedAt, failure);
        resolve();
      });
    });
    worker.unref();
    this.#running = { worker, stop, ended };
  }

  #afterScrub(startedAt: number, failure: string | undefined): void {
    const now = performance.now();
    const least = failure === undefined ? REST.atLeast : REST.afterFailure;
    this.#restUntil = now + Math.max(least, REST.timesDuration * (now - startedAt));
    if (failure !== undefined && !this.#hasFailed)
      this.log.warn(
        {},
        `Removed mail could not be scrubbed from the databases, which will be tried again: ${failure}`,
      );
    this.#hasFailed = failure !== undefined;
    this.scheduleIfDue();
  }
}
