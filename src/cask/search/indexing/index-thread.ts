// Supervises one indexing thread. When a message hangs or kills it, the thread is replaced, and the new one is
// told not to parse that message, or its attachments, again.
import { Worker } from 'node:worker_threads';
import { errorCode, formatErrorForUser } from '../../../base/errors.js';
import { threadScript } from '../../../base/package-files.js';
import {
  ThreadState,
  type ParserCrash,
  type Step,
  type StepResult,
  type WorkerRequest,
  type WorkerSetup,
} from './worker-protocol.js';

const WORKER = threadScript('index');
const HEAP_LIMITS = { maxOldGenerationSizeMb: 1536, maxYoungGenerationSizeMb: 24 };
const WATCHDOG_TICKS = 10;
const CLOSE_GRACE = 2000;

export interface IndexThreadOptions {
  folder: string;
  /** One message may take this many milliseconds. */
  timeout: number;
  worker?: URL | undefined;
}

interface Running {
  worker: Worker;
  state: ThreadState;
  /** Resolves when the thread has gone, with the error that ended it. */
  exited: Promise<unknown>;
}

interface Watchdog {
  hasTimedOut(): boolean;
  stop(): void;
}

export class IndexThread {
  readonly #crashes = new Map<number, ParserCrash>();
  #running: Running | undefined;
  #onExit: ((error: unknown) => void) | undefined;

  constructor(private readonly options: IndexThreadOptions) {}

  start(): Running {
    if (this.#running) return this.#running;
    const state = new ThreadState();
    const workerData: WorkerSetup = { folder: this.options.folder, shared: state.shared };
    // The host's flags, such as a test runner's loaders, are not meant for this thread.
    const worker = new Worker(this.options.worker ?? WORKER, {
      workerData,
      execArgv: [],
      resourceLimits: HEAP_LIMITS,
    });
    let cause: unknown = new Error('the indexing thread ended');
    worker.on('error', (error) => {
      cause = error;
    });
    const exited = new Promise((resolve) => {
      worker.once('exit', () => {
        if (this.#running?.worker === worker) this.#running = undefined;
        this.#onExit?.(cause);
        resolve(cause);
      });
    });
    worker.unref();
    this.#running = { worker, state, exited };
    return this.#running;
  }

  /** Has the thread do a step. If the step fails or the thread dies, the result says so and nothing is thrown. */
  async ask(step: Step): Promise<StepResult> {
    if (this.#running?.state.isStopRequested()) await this.#running.exited;
    // A new thread would have no parsed batch to commit.
    if (step.kind === 'commit' && !this.#running) return { kind: 'lost' };
    const running = this.start();
    const { worker, state } = running;
    return new Promise((resolve) => {
      const watchdog = startWatchdog(running, this.options.timeout);
      const finish = (result: StepResult): void => {
        watchdog.stop();
        worker.off('message', finish);
        this.#onExit = undefined;
        resolve(result);
      };
      this.#onExit = (error) => finish(this.#recordExit(state, error, watchdog));
      worker.on('message', finish);
      worker.postMessage({ ...step, crashes: this.#crashes } satisfies WorkerRequest);
    });
  }

  /** Returns the result of a step during which the thread ended, and remembers a message that is to blame. */
  #recordExit(state: ThreadState, error: unknown, watchdog: Watchdog): StepResult {
    const seq = state.currentSeq();
    const message = formatErrorForUser(error);
    if (state.isStopRequested()) return { kind: 'lost' };
    if (seq === undefined) return { kind: 'failed', code: errorCode(error), message };
    const reason = watchdog.hasTimedOut() ? 'took too long' : `crashed (${message})`;
    this.#crashes.set(seq, { inAttachments: state.isInAttachments(), reason });
    return { kind: 'lost' };
  }

  /** Ends the thread, and drops what it has not committed. A later step starts another. */
  async stop(): Promise<void> {
    if (!this.#running) return;
    const { worker, state, exited } = this.#running;
    state.requestStop();
    worker.ref();
    worker.postMessage({ kind: 'close' } satisfies WorkerRequest);
    const graceTimer = setTimeout(() => void worker.terminate(), CLOSE_GRACE);
    await exited;
    clearTimeout(graceTimer);
  }
}

/** Terminates the thread if it stays at one message for `timeout` milliseconds. */
function startWatchdog({ worker, state }: Running, timeout: number): Watchdog {
  // Ticks are counted rather than time, so that a machine which slept does not blame the message.
  let ticks = 0;
  let watchedSeq: number | undefined;
  const timer = setInterval(() => {
    ticks = state.currentSeq() === watchedSeq ? ticks + 1 : 0;
    watchedSeq = state.currentSeq();
    if (watchedSeq !== undefined && ticks === WATCHDOG_TICKS) void worker.terminate();
  }, timeout / WATCHDOG_TICKS);
  return { hasTimedOut: () => ticks >= WATCHDOG_TICKS, stop: () => clearInterval(timer) };
}
