// Supervises one indexing thread. When a message hangs or kills it, the thread is replaced, and the new one is
// told to spare that message.
import { Worker } from 'node:worker_threads';
import { errorCode, formatErrorForUser } from '../../../base/errors.js';
import {
  SLOTS,
  type Casualty,
  type Step,
  type StepResult,
  type WorkerRequest,
  type WorkerSetup,
} from './worker-protocol.js';

/** The same file from src/ and from dist/: a thread needs compiled JavaScript, also under the test runner. */
const WORKER = new URL('../../../../dist/cask/search/indexing/worker.js', import.meta.url);
const HEAP_LIMITS = { maxOldGenerationSizeMb: 1536, maxYoungGenerationSizeMb: 24 };
const WATCHDOG_TICKS = 10;
const CLOSE_GRACE = 2000;

export interface IndexThreadOptions {
  folder: string;
  /** How long one message may take, in milliseconds. */
  timeout: number;
  worker?: URL | undefined;
}

interface Running {
  worker: Worker;
  slots: Float64Array;
  /** Resolves when the thread has gone, with the error that ended it. */
  exited: Promise<unknown>;
}

export class IndexThread {
  readonly #casualties = new Map<number, Casualty>();
  #running: Running | undefined;
  #onExit: ((error: unknown) => void) | undefined;

  constructor(private readonly options: IndexThreadOptions) {}

  start(): Running {
    if (this.#running) return this.#running;
    const shared = new SharedArrayBuffer(Object.keys(SLOTS).length * Float64Array.BYTES_PER_ELEMENT);
    const workerData: WorkerSetup = { folder: this.options.folder, shared };
    // The host's flags, such as a test runner's loaders, are not meant for this thread.
    const worker = new Worker(this.options.worker ?? WORKER, {
      workerData,
      execArgv: [],
      resourceLimits: HEAP_LIMITS,
    });
    let cause: unknown = new Error('the indexing thread ended');
    worker.on('error', (error) => (cause = error));
    const exited = new Promise((resolve) => {
      worker.once('exit', () => {
        if (this.#running?.worker === worker) this.#running = undefined;
        this.#onExit?.(cause);
        resolve(cause);
      });
    });
    worker.unref();
    return (this.#running = { worker, slots: new Float64Array(shared), exited });
  }

  /** Never rejects. */ async ask(step: Step): Promise<StepResult> {
    if (this.#running?.slots[SLOTS.stop]) await this.#running.exited;
    // A new thread has nothing prepared.
    if (step.kind === 'commit' && !this.#running) return { kind: 'lost' };
    const { worker, slots } = this.start();
    return new Promise((resolve) => {
      // Ticks are counted rather than time, so that a machine which slept does not blame the message.
      let [watched, ticks] = [0, 0];
      const watchdog = setInterval(() => {
        ticks = slots[SLOTS.seq] === watched ? ticks + 1 : 0;
        watched = slots[SLOTS.seq] ?? 0;
        if (watched !== 0 && ticks === WATCHDOG_TICKS) void worker.terminate();
      }, this.options.timeout / WATCHDOG_TICKS);
      const finish = (result: StepResult): void => {
        clearInterval(watchdog);
        worker.off('message', finish);
        this.#onExit = undefined;
        resolve(result);
      };
      this.#onExit = (error) => {
        const seq = slots[SLOTS.seq];
        const message = formatErrorForUser(error);
        if (seq && !slots[SLOTS.stop]) {
          const reason = ticks >= WATCHDOG_TICKS ? 'took too long' : `crashed (${message})`;
          this.#casualties.set(seq, { inAttachments: slots[SLOTS.inAttachments] === 1, reason });
        }
        finish(
          seq || slots[SLOTS.stop] ? { kind: 'lost' } : { kind: 'failed', code: errorCode(error), message },
        );
      };
      worker.on('message', finish);
      worker.postMessage({ ...step, casualties: this.#casualties } satisfies WorkerRequest);
    });
  }

  /** Ends the thread, and drops what it has not committed. A later step starts another. */
  async stop(): Promise<void> {
    if (!this.#running) return;
    const { worker, slots, exited } = this.#running;
    slots[SLOTS.stop] = 1;
    worker.ref();
    worker.postMessage({ kind: 'close' } satisfies WorkerRequest);
    const impatience = setTimeout(() => void worker.terminate(), CLOSE_GRACE);
    await exited;
    clearTimeout(impatience);
  }
}
