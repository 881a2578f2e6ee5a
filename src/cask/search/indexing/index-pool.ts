// Shares a backlog among indexing threads. Each parses a range of messages on its own, and they commit in order.
import { availableParallelism } from 'node:os';
import { MailcaskError } from '../../../base/errors.js';
import { MB } from '../../../base/units.js';
import type { Store } from '../../store/store.js';
import { IndexThread, type IndexThreadOptions } from './index-thread.js';
import type { StepResult } from './worker-protocol.js';

const BATCH = { messages: 400, bytes: 8 * MB };
/** Another thread must load and warm up a parser of its own, which pays only for so many waiting messages. */
const BACKLOG_PER_THREAD = 1500;
const SMALLEST_SHARE = 50;
const SPARE_FOR = 10_000;
/** One commits at a time, which is a quarter of the work. */
const MOST_USEFUL = 4;

export interface IndexPoolOptions extends Omit<IndexThreadOptions, 'folder'> {
  /** At most; 0 follows the cores. */
  threads: number;
}

export class IndexPool {
  readonly #threads: IndexThread[];
  #dismissal: NodeJS.Timeout | undefined;

  constructor(
    private readonly store: Store,
    { threads, ...options }: IndexPoolOptions,
  ) {
    const length = threads || Math.min(availableParallelism(), MOST_USEFUL);
    this.#threads = Array.from({ length }, () => new IndexThread({ ...options, folder: store.folder }));
  }

  /** Starts the first thread ahead of the first message. */
  warmUp(): void {
    this.#threads[0]?.start();
  }

  /**
   * Indexes from the watermark on, in at least one commit, and goes on while there is a backlog and `onCommit`
   * gives a watermark.
   */
  async work(watermark: number, onCommit: () => number | undefined): Promise<void> {
    clearTimeout(this.#dismissal);
    const idle = [...this.#threads];
    const lanes: Promise<void>[] = [];
    let [claimed, goOn] = [watermark, true];
    let lastTurn: Promise<unknown> = Promise.resolve();
    const backlog = (): number => this.store.totals().lastSeq - claimed;

    const index = async (
      thread: IndexThread,
      after: number,
      upTo: number,
      turn: Promise<unknown>,
    ): Promise<void> => {
      for (let done = after, first = true; first || (goOn && done < upTo); first = false) {
        const prepared = checked(await thread.ask({ kind: 'prepare', after: done, upTo }));
        await turn;
        if (!goOn) return;
        if (prepared.kind !== 'done') continue;
        // A thread opens the files by their names, and after a rebuild would apply this store's seqs to the new one.
        this.store.assertCurrent();
        let committed: StepResult;
        do committed = checked(await thread.ask({ kind: 'commit' }));
        while (committed.kind === 'busy' && !stopped());
        if (committed.kind === 'done') done = committed.seq;
        const reached = onCommit();
        // Another process may be further.
        claimed = Math.max(claimed, reached ?? 0);
        goOn &&= reached !== undefined && reached >= done;
      }
    };
    const stopped = (): boolean => !(goOn &&= onCommit() !== undefined);

    const lane = async (thread: IndexThread): Promise<void> => {
      do {
        const after = claimed;
        // The end of a backlog is shared out too.
        const messages = Math.min(
          BATCH.messages,
          Math.max(Math.ceil(backlog() / lanes.length), SMALLEST_SHARE),
        );
        claimed = this.store.messages.endOfBatch(after, { ...BATCH, messages });
        const batch = index(thread, after, claimed, lastTurn).catch((error: unknown) => {
          goOn = false;
          throw error;
        });
        lastTurn = Promise.allSettled([lastTurn, batch]).then(() => undefined);
        if (backlog() > BACKLOG_PER_THREAD * lanes.length) hire();
        await batch;
      } while (goOn && backlog() >= SMALLEST_SHARE);
    };
    const hire = (): void => {
      const thread = idle.shift();
      if (thread) lanes.push(Promise.resolve(thread).then(lane));
    };

    hire();
    for (let awaited = 0; awaited < lanes.length;) awaited = (await Promise.allSettled([...lanes])).length;
    if (lanes.length > 1 || this.#dismissal) this.#dismissSpareLater();
    await Promise.all(lanes);
  }

  /** Ends the threads. Later work starts them again. */
  async stop(): Promise<void> {
    clearTimeout(this.#dismissal);
    await Promise.all(this.#threads.map((thread) => thread.stop()));
  }

  #dismissSpareLater(): void {
    this.#dismissal = setTimeout(() => {
      this.#dismissal = undefined;
      for (const thread of this.#threads.slice(1)) void thread.stop();
    }, SPARE_FOR).unref();
  }
}

function checked(result: StepResult): StepResult {
  if (result.kind === 'failed') throw new MailcaskError(result.code, result.message);
  return result;
}
