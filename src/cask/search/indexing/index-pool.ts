// Keeps the indexing threads, lends them to each round of indexing, and ends the spare ones when they are idle.
import { availableParallelism } from 'node:os';
import type { Store } from '../../store/store.js';
import { IndexRound, type NextMove } from './index-round.js';
import { IndexThread, type IndexThreadOptions } from './index-thread.js';
import type { InlineIndexer } from './inline-indexer.js';

/** All threads but the first are ended after this many milliseconds without a round. */
const KEEP_SPARE_THREADS_FOR = 10_000;
/** Only one thread commits at a time, and committing is a quarter of the work, so more threads would only wait. */
const MOST_USEFUL_THREADS = 4;

export interface IndexPoolOptions extends Omit<IndexThreadOptions, 'folder'> {
  /** The pool uses at most this many threads. With 0, the number of cores decides. */
  threads: number;
  /** If this is given, it gets the first try at each round, and no thread is started until it declines one. */
  inline?: InlineIndexer | undefined;
}

export class IndexPool {
  readonly #threads: IndexThread[];
  readonly #inline: InlineIndexer | undefined;
  #spareThreadTimer: NodeJS.Timeout | undefined;
  #stops = 0;

  constructor(
    private readonly store: Store,
    { threads, inline, ...options }: IndexPoolOptions,
  ) {
    this.#inline = inline;
    const length = threads || Math.min(availableParallelism(), MOST_USEFUL_THREADS);
    this.#threads = Array.from({ length }, () => new IndexThread({ ...options, folder: store.folder }));
  }

  /** Starts the first thread ahead of the first message. */
  warmUp(): void {
    if (!this.#inline) this.#threads[0]?.start();
  }

  /**
   * Indexes from the watermark on. It makes at least one commit, and goes on while there is a backlog and
   * `afterCommit` does not stop it.
   */
  async indexBatches(watermark: number, afterCommit: () => NextMove): Promise<void> {
    if (this.#inline) {
      const stopsBefore = this.#stops;
      const isDone = await this.#inline.tryToIndex(watermark);
      if (isDone) afterCommit();
      // A thread that was started after a stop would be left running.
      if (isDone || this.#stops > stopsBefore) return;
    }
    clearTimeout(this.#spareThreadTimer);
    const round = new IndexRound(this.store, this.#threads, watermark, afterCommit);
    return round.run((threadsUsed) => {
      if (threadsUsed > 1 || this.#spareThreadTimer) this.#stopSpareThreadsLater();
    });
  }

  /** Ends the threads. A later round starts them again. */
  async stop(): Promise<void> {
    this.#stops++;
    clearTimeout(this.#spareThreadTimer);
    await Promise.all([this.#inline?.stop(), ...this.#threads.map((thread) => thread.stop())]);
  }

  #stopSpareThreadsLater(): void {
    this.#spareThreadTimer = setTimeout(() => {
      this.#spareThreadTimer = undefined;
      for (const thread of this.#threads.slice(1)) void thread.stop();
    }, KEEP_SPARE_THREADS_FOR).unref();
  }
}
