// Keeps the indexing threads, lends them to each round of indexing, and ends the spare ones when they are idle.
import { availableParallelism } from 'node:os';
import type { Store } from '../../store/store.js';
import { IndexRound, type NextMove } from './index-round.js';
import { IndexThread, type IndexThreadOptions } from './index-thread.js';

/** All threads but the first are ended after this many milliseconds without a round. */
const KEEP_SPARE_THREADS_FOR = 10_000;
/** Only one thread commits at a time, and committing is a quarter of the work, so more threads would only wait. */
const MOST_USEFUL_THREADS = 4;

export interface IndexPoolOptions extends Omit<IndexThreadOptions, 'folder'> {
  /** The pool uses at most this many threads. With 0, the number of cores decides. */
  threads: number;
}

export class IndexPool {
  readonly #threads: IndexThread[];
  #spareThreadTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly store: Store,
    { threads, ...options }: IndexPoolOptions,
  ) {
    const length = threads || Math.min(availableParallelism(), MOST_USEFUL_THREADS);
    this.#threads = Array.from({ length }, () => new IndexThread({ ...options, folder: store.folder }));
  }

  /** Starts the first thread ahead of the first message. */
  warmUp(): void {
    this.#threads[0]?.start();
  }

  /**
   * Indexes from the watermark on. It makes at least one commit, and goes on while there is a backlog and
   * `afterCommit` does not stop it.
   */
  indexBatches(watermark: number, afterCommit: () => NextMove): Promise<void> {
    clearTimeout(this.#spareThreadTimer);
    const round = new IndexRound(this.store, this.#threads, watermark, afterCommit);
    return round.run((threadsUsed) => {
      if (threadsUsed > 1 || this.#spareThreadTimer) this.#stopSpareThreadsLater();
    });
  }

  /** Ends the threads. A later round starts them again. */
  async stop(): Promise<void> {
    clearTimeout(this.#spareThreadTimer);
    await Promise.all(this.#threads.map((thread) => thread.stop()));
  }

  #stopSpareThreadsLater(): void {
    this.#spareThreadTimer = setTimeout(() => {
      this.#spareThreadTimer = undefined;
      for (const thread of this.#threads.slice(1)) void thread.stop();
    }, KEEP_SPARE_THREADS_FOR).unref();
  }
}
