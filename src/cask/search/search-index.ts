// Keeps index.db level with the store, and lets a read wait for it. Any process may index: whichever finds the
// watermark behind does the work, so the CLI needs no server and does not disturb one.
import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { MailcaskError, failure, formatErrorForLog } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Store } from '../store/store.js';
import { BURST_SAMPLE, BurstWatch } from './indexing/burst-watch.js';
import { discardIndexFile, indexPath, isCorruption, type Progress } from './index-file.js';
import { IndexPool, type IndexPoolOptions } from './indexing/index-pool.js';
import { IndexReader } from './index-reader.js';
import { ScrubSchedule } from './scrub/scrub-schedule.js';
import type { ScrubOrder } from './scrub/scrub.js';

const RETRY_AFTER = 1000;

interface Waiter {
  seq: number;
  /** A waiter with a time limit sits out failures. */
  patient: boolean;
  settle: (error?: Error) => void;
}

export class SearchIndex {
  /** Why the latest batch failed; undefined once one succeeds. */
  failure: MailcaskError | undefined;
  readonly #pool: IndexPool;
  readonly #scrubs: ScrubSchedule;
  readonly #burst = new BurstWatch(() => this.store.totals().lastSeq);
  readonly #waiters = new Set<Waiter>();
  readonly #closing = new AbortController();
  #reader: IndexReader;
  #inode: number | undefined;
  #running: Promise<void> | undefined;
  #hurry: (() => void) | undefined;
  #corrupt = false;
  #isServing = false;
  /** Corruption that outlives a rebuild is in mail.db or in the disk, and rebuilding again would not end. */
  #rebuiltForCorruption = false;

  constructor(
    private readonly store: Store,
    private readonly log: Log,
    /** A temporary folder is removed as a whole, and so is not scrubbed. */
    { isTemporary = false, ...options }: IndexPoolOptions & { isTemporary?: boolean | undefined },
  ) {
    this.#pool = new IndexPool(store, options);
    this.#reader = new IndexReader(store);
    this.#inode = this.#inodeOnDisk();
    this.#scrubs = new ScrubSchedule(() => (isTemporary ? undefined : this.#dueScrub()), log);
    this.#scrubs.notice();
  }

  /** For a server: starts the thread ahead of the first message. */
  warmUp(): void {
    this.#isServing = true;
    this.#pool.warmUp();
  }

  /** Starts indexing if there is anything to do. */
  wake(): void {
    if (!this.#closing.signal.aborted) this.#running ??= this.#run();
  }

  /** How many messages up to `seq` are not indexed yet. */
  behind(seq = this.store.totals().lastSeq): number {
    return this.store.countRange(this.#watermark(), seq);
  }

  /** How many messages were indexed while their bytes could not be read. */
  damaged(): number {
    return this.#watermark() > 0 ? this.#reader.damagedCount() : 0;
  }

  /** Arranges a scrub of removed mail, and drops the store's notes of deletions that the index has followed. */
  tidy(): void {
    this.#scrubs.notice();
    // An index that has been replaced says nothing of what the new one has followed.
    if (!this.#reader.isOpen || this.#needsReopening()) return;
    const { removal, digest } = this.#reader.progress();
    this.store.removals.forget({ number: removal, digest });
  }

  /** Resolves once there is nothing left to index or to tidy, or after `patience` milliseconds. */
  async idle(patience: number): Promise<void> {
    this.wake();
    await Promise.race([this.#running, sleep(patience, undefined, { ref: false })]);
  }

  /** Runs `read` once all up to `seq` is indexed, or after `patience` milliseconds. */
  async read<Result>(seq: number, read: (reader: IndexReader) => Result, patience?: number): Promise<Result> {
    try {
      await this.#reach(seq, patience);
      return this.#readNow(read);
    } catch (error) {
      if (!this.#blameIndex(error)) throw error;
      await this.#reach(seq, patience);
      return this.#readNow(read);
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#hurry?.();
    for (const { settle } of this.#waiters)
      settle(new MailcaskError('CLOSED', 'The data folder has been closed'));
    await this.#pool.stop();
    await this.#running;
    // A command that has only read does not wait for the scrub of what another process has removed.
    await this.#scrubs.close({ finish: this.#isServing || this.store.removals.hasRemoved });
    this.#reader.close();
  }

  #reach(seq: number, patience: number | undefined): Promise<void> {
    if (this.#closing.signal.aborted) throw new MailcaskError('CLOSED', 'The data folder has been closed');
    if (this.#watermark() >= seq) return Promise.resolve();
    return new Promise((resolve, reject) => {
      const timer = patience === undefined ? undefined : setTimeout(() => waiter.settle(), patience);
      const waiter: Waiter = {
        seq,
        patient: timer !== undefined,
        settle: (error) => {
          clearTimeout(timer);
          this.#waiters.delete(waiter);
          if (error) reject(error);
          else resolve();
        },
      };
      this.#waiters.add(waiter);
      this.#hurry?.();
      this.wake();
    });
  }

  async #run(): Promise<void> {
    const { signal } = this.#closing;
    // Lets `wake` note this run before it can end.
    await Promise.resolve();
    for (let isFirst = true; !signal.aborted; isFirst = false) {
      try {
        if (isFirst) this.#burst.restart();
        this.store.assertCurrent();
        if (this.#needsReopening()) await this.#reopen();
        const { seq, removal, untidy } = this.#release();
        if (seq >= this.store.totals().lastSeq && removal >= this.store.removals.last() && !untidy) break;
        await this.#gather();
        if (this.#closing.signal.aborted) break;
        await this.#pool.work(seq, () => {
          this.failure = undefined;
          const goOn = !this.#closing.signal.aborted && !this.#needsReopening();
          const watermark = goOn ? this.#release().seq : undefined;
          return this.#waiters.size === 0 && this.#burst.isOn() ? undefined : watermark;
        });
      } catch (error) {
        if (this.#blameIndex(error)) continue;
        if (error instanceof MailcaskError && error.code === 'STORE_GONE') {
          // No retry can help, and index.db now belongs to the new mail.db.
          this.failure = error;
          for (const waiter of this.#waiters) waiter.settle(error);
          this.#running = undefined;
          return;
        }
        if (!this.failure)
          this.log.error({ error: formatErrorForLog(error) }, 'Indexing failed and will be tried again');
        this.failure = failure('INDEX_FAILED', 'Mail cannot be indexed', error);
        for (const waiter of this.#waiters) if (!waiter.patient) waiter.settle(this.failure);
        await sleep(RETRY_AFTER, undefined, { signal }).catch(() => undefined);
      }
    }
    if (!signal.aborted) this.failure = undefined;
    this.#running = undefined;
  }

  /** Lets those go on whose mail is indexed. */
  #release(): Progress {
    const progress = this.#reader.progress();
    for (const waiter of this.#waiters) if (waiter.seq <= progress.seq) waiter.settle();
    if (progress.scrubbed < progress.removal) this.#scrubs.notice();
    return progress;
  }

  #dueScrub(): ScrubOrder | undefined {
    if (this.#reader.progress().scrubbed >= this.store.removals.last()) return undefined;
    this.store.assertCurrent();
    if (this.#needsReopening()) return undefined;
    return { folder: this.store.folder, indexId: this.#reader.id, quietAtSeq: this.store.totals().lastSeq };
  }

  /** While no one waits, lets a few messages gather, as a commit costs as much as thirty; and sits out a burst. */
  async #gather(): Promise<void> {
    while (this.#waiters.size === 0 && !this.#closing.signal.aborted) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, BURST_SAMPLE);
        this.#hurry = () => {
          clearTimeout(timer);
          resolve();
        };
      });
      if (!this.#burst.isOn()) return;
    }
  }

  #readNow<Result>(read: (reader: IndexReader) => Result): Result {
    this.store.assertCurrent();
    const reader = this.#openReader();
    try {
      return read(reader);
    } finally {
      if (reader.isStale && !this.#corrupt) {
        this.log.warn({}, 'index.db lacks mail that it should have, and is being rebuilt');
        this.#corrupt = true;
        this.wake();
      }
    }
  }

  #needsReopening(): boolean {
    return this.#corrupt || this.#inodeOnDisk() !== this.#inode;
  }

  #openReader(): IndexReader {
    if (!this.#reader.isOpen)
      throw this.failure ?? new MailcaskError('INDEX_FAILED', 'index.db is being replaced');
    return this.#reader;
  }

  #watermark(): number {
    return this.#corrupt || !this.#reader.isOpen ? 0 : this.#reader.progress().seq;
  }

  /** True if the error is one that a rebuild may cure, which is then arranged. */
  #blameIndex(error: unknown): boolean {
    if (!isCorruption(error) || this.#rebuiltForCorruption) return false;
    this.log.warn({ error: formatErrorForLog(error) }, 'index.db is damaged and is being rebuilt');
    return (this.#corrupt = this.#rebuiltForCorruption = true);
  }

  /** The file is damaged, or someone has deleted or replaced it. */
  async #reopen(): Promise<void> {
    await this.#pool.stop();
    await this.#scrubs.interrupt();
    this.store.assertCurrent();
    this.#reader.close();
    if (this.#corrupt || this.#inodeOnDisk() === undefined) discardIndexFile(this.store.folder);
    this.#inode = -1;
    this.#corrupt = false;
    this.#reader = new IndexReader(this.store);
    this.#inode = this.#inodeOnDisk();
  }

  #inodeOnDisk(): number | undefined {
    return statSync(indexPath(this.store.folder), { throwIfNoEntry: false })?.ino;
  }
}
