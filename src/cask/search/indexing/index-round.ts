// One round of indexing. Each thread parses a batch of messages on its own, and the batches are committed in order.
import { MailcaskError } from '../../../base/errors.js';
import { MB } from '../../../base/units.js';
import type { Store } from '../../store/store.js';
import type { IndexThread } from './index-thread.js';
import type { StepResult } from './worker-protocol.js';

const LARGEST_BATCH = { messages: 400, bytes: 8 * MB };
/** Another thread must load and warm up a parser of its own, which pays only for so many waiting messages. */
const BACKLOG_PER_THREAD = 1500;
/** A backlog is not divided into shares of fewer messages than this. */
const SMALLEST_SHARE = 50;

/** After each try to commit, the caller of a round says whether to go on, and how far the index has come. */
export type NextMove = { kind: 'go-on'; watermark: number } | { kind: 'stop' };

export class IndexRound {
  readonly #idleThreads: IndexThread[];
  /** Each thread that has joined the round has a promise here, which settles when the thread leaves the round. */
  readonly #threadRuns: Promise<void>[] = [];
  /** All messages up to this seq are indexed, or are in a batch that a thread has claimed. */
  #claimedUpTo: number;
  /** Resolves when all batches that have been claimed so far have ended. */
  #claimedBatchesEnded: Promise<unknown> = Promise.resolve();
  #isStopping = false;

  constructor(
    private readonly store: Store,
    threads: readonly IndexThread[],
    watermark: number,
    private readonly afterCommit: () => NextMove,
  ) {
    this.#idleThreads = [...threads];
    this.#claimedUpTo = watermark;
  }

  /** Runs the round, and passes `onEnd` the number of threads used. A failure is thrown only after all have ended. */
  async run(onEnd: (threadsUsed: number) => void): Promise<void> {
    this.#addThread();
    // More threads may join while the earlier ones are awaited.
    let ended = 0;
    while (ended < this.#threadRuns.length) {
      const outcomes = await Promise.allSettled([...this.#threadRuns]);
      ended = outcomes.length;
    }
    onEnd(this.#threadRuns.length);
    await Promise.all(this.#threadRuns);
  }

  #addThread(): void {
    const thread = this.#idleThreads.shift();
    if (!thread) return;
    // The thread starts a moment later, so that it is already counted when it works out its share.
    this.#threadRuns.push(Promise.resolve().then(() => this.#indexBatchesOn(thread)));
  }

  /** Claims and indexes one batch after another, until the round stops or little is left. */
  async #indexBatchesOn(thread: IndexThread): Promise<void> {
    do {
      const { after, upTo } = this.#claimBatch();
      const earlierBatches = this.#claimedBatchesEnded;
      const batch = this.#indexBatch(thread, after, upTo, earlierBatches).catch((error: unknown) => {
        this.#isStopping = true;
        throw error;
      });
      this.#claimedBatchesEnded = Promise.allSettled([earlierBatches, batch]).then(() => undefined);
      if (this.#backlog() > BACKLOG_PER_THREAD * this.#threadRuns.length) this.#addThread();
      await batch;
    } while (!this.#isStopping && this.#backlog() >= SMALLEST_SHARE);
  }

  #claimBatch(): { after: number; upTo: number } {
    const after = this.#claimedUpTo;
    // Near the end of a backlog the batches shrink, so that each thread gets a share of what is left.
    const share = Math.max(Math.ceil(this.#backlog() / this.#threadRuns.length), SMALLEST_SHARE);
    const messages = Math.min(LARGEST_BATCH.messages, share);
    const upTo = this.store.messages.endOfBatch(after, { ...LARGEST_BATCH, messages });
    this.#claimedUpTo = upTo;
    return { after, upTo };
  }

  /**
   * Parses the messages with `after < seq <= upTo`, waits for the earlier batches, and commits. These steps are
   * repeated if the thread parsed only a part of the batch, or was lost.
   */
  async #indexBatch(
    thread: IndexThread,
    after: number,
    upTo: number,
    earlierBatches: Promise<unknown>,
  ): Promise<void> {
    let committedUpTo = after;
    do {
      const parsed = throwIfFailed(await thread.ask({ kind: 'parse', after: committedUpTo, upTo }));
      await earlierBatches;
      if (this.#isStopping) return;
      if (parsed.kind !== 'done') continue;

      // A thread opens the files by their names, and after a rebuild would apply this store's seqs to the new one.
      this.store.assertCurrent();
      let committed: StepResult;
      do {
        committed = throwIfFailed(await thread.ask({ kind: 'commit' }));
      } while (committed.kind === 'busy' && this.#mayRetryCommit());
      if (committed.kind === 'done') committedUpTo = committed.seq;
      this.#reportCommit(committedUpTo);
    } while (this.#hasMoreToDo(committedUpTo, upTo));
  }

  #hasMoreToDo(committedUpTo: number, endOfBatch: number): boolean {
    return !this.#isStopping && committedUpTo < endOfBatch;
  }

  /** Asks the caller whether to go on while another process is writing, and stops the round if not. */
  #mayRetryCommit(): boolean {
    if (!this.#isStopping && this.afterCommit().kind === 'stop') this.#isStopping = true;
    return !this.#isStopping;
  }

  /** Tells the caller of a commit. The round stops if the caller says so, or if the index has not come that far. */
  #reportCommit(committedUpTo: number): void {
    const next = this.afterCommit();
    if (next.kind === 'stop') {
      this.#isStopping = true;
      return;
    }
    // Another process may have indexed more than this round has claimed.
    this.#claimedUpTo = Math.max(this.#claimedUpTo, next.watermark);
    if (next.watermark < committedUpTo) this.#isStopping = true;
  }

  #backlog(): number {
    return this.store.totals().lastSeq - this.#claimedUpTo;
  }
}

function throwIfFailed(result: StepResult): StepResult {
  if (result.kind === 'failed') throw new MailcaskError(result.code, result.message);
  return result;
}
