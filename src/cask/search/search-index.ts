// Keeps index.db level with the store, and lets a read wait for it. The watermark is the seq up to which all mail is
// indexed. Any process that finds it behind does the work, so the CLI needs no server and does not disturb one.
// Indexing starts in `#catchUp`.
import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { MailcaskError, wrapError, formatErrorForLog } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Store } from '../store/store.js';
import { discardIndexFile, indexPath, isCorruption, type Progress } from './index-file.js';
import { IndexReader } from './index-reader.js';
import { BURST_SAMPLE, BurstWatch } from './indexing/burst-watch.js';
import { IndexPool, type IndexPoolOptions } from './indexing/index-pool.js';
import type { NextMove } from './indexing/index-round.js';
import { ScrubSchedule } from './scrub/scrub-schedule.js';
import type { ScrubOrder } from './scrub/scrub.js';

const RETRY_AFTER = 1000;

type Inode = number | 'no-file';

/** A waiter is a read that waits for the watermark to reach `seq`. */
interface Waiter {
  seq: number;
  /** A waiter with a time limit keeps waiting when indexing fails. Any other is given the error. */
  hasTimeLimit: boolean;
  settle: (error?: Error) => void;
}

export class SearchIndex {
  /** This error says why the latest batch failed. It is cleared once a batch succeeds. */
  failure: MailcaskError | undefined;
  readonly #pool: IndexPool;
  readonly #scrubs: ScrubSchedule;
  readonly #burst = new BurstWatch(() => this.store.totals().lastSeq);
  readonly #waiters = new Set<Waiter>();
  readonly #closing = new AbortController();
  #latestReader: IndexReader | undefined;
  /** This is the file that the reader has open. If index.db is another file, it has been replaced. */
  #readerInode: Inode | 'not-open' = 'not-open';
  #running: Promise<void> | undefined;
  #stopGathering: (() => void) | undefined;
  #isCorrupt = false;
  #isServing = false;
  /** Corruption that outlives a rebuild is in mail.db or in the disk, and rebuilding again would not end. */
  #hasRebuiltForCorruption = false;

  constructor(
    private readonly store: Store,
    private readonly log: Log,
    /** With `isTemporary` the folder is not scrubbed, because it is going to be removed as a whole. */
    { isTemporary = false, ...options }: IndexPoolOptions & { isTemporary?: boolean | undefined },
  ) {
    this.#pool = new IndexPool(store, options);
    // A temporary folder has no mail yet, so its start need not wait for index.db to be made.
    if (!isTemporary) this.#openReader();
    this.#scrubs = new ScrubSchedule(() => (isTemporary ? undefined : this.#dueScrub()), log);
    this.#scrubs.scheduleIfDue();
  }

  /** Starts the indexing thread ahead of the first message. Only a server calls this. */
  warmUp(): void {
    this.#isServing = true;
    this.#pool.warmUp();
  }

  /** Starts indexing if there is anything to do. */
  wake(): void {
    if (!this.#isClosing()) this.#running ??= this.#catchUpWithRetries();
  }

  /** Returns how many messages up to `seq` are not indexed yet. */
  countUnindexed(seq = this.store.totals().lastSeq): number {
    return this.store.countRange(this.#watermark(), seq);
  }

  /** Returns how many messages were indexed while their bytes could not be read. */
  countDamaged(): number {
    return this.#watermark() > 0 ? this.#reader.damagedCount() : 0;
  }

  /** Arranges a scrub of removed mail, and drops the store's notes of deletions that the index has followed. */
  tidy(): void {
    this.#scrubs.scheduleIfDue();
    // An index that has been replaced says nothing of what the new one has followed.
    if (!this.#latestReader?.isOpen || this.#needsReopening()) return;
    const { removal, digest } = this.#reader.progress();
    this.store.removals.forget({ number: removal, digest });
  }

  /** Resolves once there is nothing left to index or to tidy, or after `timeoutMs` milliseconds. */
  async waitUntilIdle(timeoutMs: number): Promise<void> {
    this.wake();
    await Promise.race([this.#running, sleep(timeoutMs, undefined, { ref: false })]);
  }

  /** Runs `read` once all mail up to `seq` is indexed, or after `timeoutMs` milliseconds. */
  async read<Result>(
    seq: number,
    read: (reader: IndexReader) => Result,
    timeoutMs?: number,
  ): Promise<Result> {
    try {
      await this.#waitUntilIndexed(seq, timeoutMs);
      return this.#readNow(read);
    } catch (error) {
      if (!this.#arrangeRebuildIfCorrupt(error)) throw error;
      await this.#waitUntilIndexed(seq, timeoutMs);
      return this.#readNow(read);
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#stopGathering?.();
    for (const { settle } of this.#waiters) settle(closedError());
    await this.#pool.stop();
    await this.#running;
    // A command that has only read does not wait for the scrub of what another process has removed.
    await this.#scrubs.close({ finish: this.#isServing || this.store.removals.hasRemoved });
    this.#latestReader?.close();
  }

  /** Indexes until index.db is level with the store, or the data folder is closed. */
  async #catchUp(): Promise<void> {
    while (!this.#isClosing()) {
      this.store.assertCurrent();
      // 1. Open index.db again if it was damaged or replaced.
      if (this.#needsReopening()) await this.#reopen();

      // 2. See how far the index is, and let the readers go on whose mail it has.
      const progress = this.#reader.progress();
      this.#actOnProgress(progress);
      if (!this.#hasWorkLeft(progress)) break;

      // 3. While no reader waits, let more mail arrive, so that it shares a commit.
      await this.#letMailGather();
      if (this.#isClosing()) break;

      // 4. Have the threads parse and commit the batches.
      await this.#pool.indexBatches(progress.seq, () => this.#releaseWaitersAfterCommit());
    }
    // No await may come between the last look at the store and this call, or a `wake` in that gap would be lost.
    this.#endRun();
  }

  /** Runs `#catchUp` again after each failure, unless mail.db itself is gone. */
  async #catchUpWithRetries(): Promise<void> {
    // This await lets `wake` note the run in `#running` before the run can end.
    await Promise.resolve();
    for (let isFirstTry = true; ; isFirstTry = false) {
      try {
        if (isFirstTry && !this.#isClosing()) this.#burst.restart();
        await this.#catchUp();
        return;
      } catch (error) {
        if (this.#arrangeRebuildIfCorrupt(error)) continue;
        if (error instanceof MailcaskError && error.code === 'STORE_GONE') {
          // No retry can help, and index.db belongs to the new mail.db.
          this.#giveUp(error);
          return;
        }
        this.#reportFailure(error);
        await sleep(RETRY_AFTER, undefined, { signal: this.#closing.signal }).catch(() => undefined);
      }
    }
  }

  #hasWorkLeft({ seq, removal, untidy }: Progress): boolean {
    return seq < this.store.totals().lastSeq || removal < this.store.removals.last() || untidy !== 0;
  }

  /** Releases the reads that a commit has served, and tells the pool whether to go on with its backlog. */
  #releaseWaitersAfterCommit(): NextMove {
    this.failure = undefined;
    let next: NextMove = { kind: 'stop' };
    if (!this.#isClosing() && !this.#needsReopening()) {
      const progress = this.#reader.progress();
      this.#actOnProgress(progress);
      next = { kind: 'go-on', watermark: progress.seq };
    }
    const yieldsToBurst = this.#waiters.size === 0 && this.#burst.isInBurst();
    return yieldsToBurst ? { kind: 'stop' } : next;
  }

  #endRun(): void {
    if (!this.#isClosing()) this.failure = undefined;
    this.#running = undefined;
  }

  #giveUp(error: MailcaskError): void {
    this.failure = error;
    for (const waiter of this.#waiters) waiter.settle(error);
    this.#running = undefined;
  }

  /** Logs the first of a series of failures, and fails the reads that would otherwise wait without end. */
  #reportFailure(error: unknown): void {
    if (!this.failure)
      this.log.error({ error: formatErrorForLog(error) }, 'Indexing failed and will be tried again');
    this.failure = wrapError('INDEX_FAILED', 'Mail cannot be indexed', error);
    for (const waiter of this.#waiters) if (!waiter.hasTimeLimit) waiter.settle(this.failure);
  }

  #waitUntilIndexed(seq: number, timeoutMs: number | undefined): Promise<void> {
    if (this.#isClosing()) throw closedError();
    if (this.#watermark() >= seq) return Promise.resolve();
    return new Promise((resolve, reject) => {
      const timer = timeoutMs === undefined ? undefined : setTimeout(() => waiter.settle(), timeoutMs);
      const waiter: Waiter = {
        seq,
        hasTimeLimit: timer !== undefined,
        settle: (error) => {
          clearTimeout(timer);
          this.#waiters.delete(waiter);
          if (error) reject(error);
          else resolve();
        },
      };
      this.#waiters.add(waiter);
      this.#stopGathering?.();
      this.wake();
    });
  }

  /** Releases the readers whose mail is indexed, and schedules a scrub if the index has followed a removal. */
  #actOnProgress(progress: Progress): void {
    for (const waiter of this.#waiters) if (waiter.seq <= progress.seq) waiter.settle();
    if (progress.scrubbed < progress.removal) this.#scrubs.scheduleIfDue();
  }

  #dueScrub(): ScrubOrder | undefined {
    if (this.#reader.progress().scrubbed >= this.store.removals.last()) return undefined;
    this.store.assertCurrent();
    if (this.#needsReopening()) return undefined;
    return { folder: this.store.folder, indexId: this.#reader.id, quietAtSeq: this.store.totals().lastSeq };
  }

  /**
   * Lets a few messages gather, because a commit costs as much as thirty messages, and waits out a burst. It ends as
   * soon as a read is waiting.
   */
  async #letMailGather(): Promise<void> {
    while (this.#waiters.size === 0 && !this.#isClosing()) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, BURST_SAMPLE);
        this.#stopGathering = () => {
          clearTimeout(timer);
          resolve();
        };
      });
      if (!this.#burst.isInBurst()) return;
    }
  }

  #readNow<Result>(read: (reader: IndexReader) => Result): Result {
    this.store.assertCurrent();
    const reader = this.#requireOpenReader();
    try {
      return read(reader);
    } finally {
      if (reader.isStale && !this.#isCorrupt) {
        this.log.warn({}, 'index.db lacks mail that it should have, and is being rebuilt');
        this.#isCorrupt = true;
        this.wake();
      }
    }
  }

  #isClosing(): boolean {
    return this.#closing.signal.aborted;
  }

  #needsReopening(): boolean {
    if (!this.#latestReader) return false;
    return this.#isCorrupt || this.#inodeOnDisk() !== this.#readerInode;
  }

  #requireOpenReader(): IndexReader {
    if (!this.#reader.isOpen)
      throw this.failure ?? new MailcaskError('INDEX_FAILED', 'index.db is being replaced');
    return this.#reader;
  }

  #watermark(): number {
    return this.#isCorrupt || !this.#latestReader?.isOpen ? 0 : this.#reader.progress().seq;
  }

  /** Arranges a rebuild and returns true if the error is one that a rebuild may cure. */
  #arrangeRebuildIfCorrupt(error: unknown): boolean {
    if (!isCorruption(error) || this.#hasRebuiltForCorruption) return false;
    this.log.warn({ error: formatErrorForLog(error) }, 'index.db is damaged and is being rebuilt');
    this.#hasRebuiltForCorruption = true;
    this.#isCorrupt = true;
    return true;
  }

  /** Opens index.db anew, after it was found to be damaged or someone deleted or replaced it. */
  async #reopen(): Promise<void> {
    await this.#pool.stop();
    await this.#scrubs.interrupt();
    this.store.assertCurrent();
    this.#reader.close();
    if (this.#isCorrupt || this.#inodeOnDisk() === 'no-file') discardIndexFile(this.store.folder);
    // If the new reader fails to open, this makes the next try reopen the file again.
    this.#readerInode = 'not-open';
    this.#isCorrupt = false;
    this.#openReader();
  }

  /** Returns the reader. That of a temporary folder is opened on first use, unless nothing would close it any more. */
  get #reader(): IndexReader {
    if (!this.#latestReader && this.#isClosing()) throw closedError();
    return this.#latestReader ?? this.#openReader();
  }

  #openReader(): IndexReader {
    this.#latestReader = new IndexReader(this.store);
    this.#readerInode = this.#inodeOnDisk();
    return this.#latestReader;
  }

  #inodeOnDisk(): Inode {
    return statSync(indexPath(this.store.folder), { throwIfNoEntry: false })?.ino ?? 'no-file';
  }
}

function closedError(): MailcaskError {
  return new MailcaskError('CLOSED', 'The data folder has been closed');
}
