// Indexes a batch of messages in two steps: one parses them, and the next commits them.
import { errorCode, formatErrorForUser } from '../../../base/errors.js';
import { parseJournaled } from '../../../message/journal-report.js';
import { Store } from '../../store/store.js';
import type { Progress } from '../index-file.js';
import type { IndexRow } from '../index-rows.js';
import { IndexWriter } from '../index-writer.js';
import { RowMaker, type Parse } from './row-maker.js';
import type { ParserCrash, StepRequest, StepResult, ThreadState } from './worker-protocol.js';

/** A batch is cut short after this many milliseconds of parsing, so that its first messages are committed soon. */
const COMMIT_WITHIN = 1000;
/** Batches this large come from a backlog, whose merges leave free pages behind. */
const UNTIDY_AFTER = 200;

/** A batch has the rows of the messages with `after < seq <= upTo`, which are parsed and wait for their commit. */
interface Batch {
  after: number;
  upTo: number;
  /** This was the store's latest removal when parsing began. */
  lastRemoval: number;
  rows: IndexRow[];
  missingFiles: string[];
}

export class BatchIndexer {
  readonly #store: Store;
  readonly #writer: IndexWriter;
  #batch: Batch = { after: 0, upTo: 0, lastRemoval: 0, rows: [], missingFiles: [] };

  constructor(
    folder: string,
    private readonly state: ThreadState,
    private readonly parse: Parse,
  ) {
    this.#store = new Store(folder, { readonly: true });
    this.#writer = new IndexWriter(folder);
  }

  async runStep(request: StepRequest): Promise<StepResult> {
    try {
      if (request.kind === 'commit') return this.#commitBatch();
      return await this.#parseBatch(request.after, request.upTo, request.crashes);
    } catch (error) {
      this.#writer.rollBack();
      return { kind: 'failed', code: errorCode(error), message: formatErrorForUser(error) };
    }
  }

  /** Parses messages into the waiting batch. It ends the batch early if time runs out or the thread is to stop. */
  async #parseBatch(
    after: number,
    upTo: number,
    crashes: ReadonlyMap<number, ParserCrash>,
  ): Promise<StepResult> {
    const lastRemoval = this.#store.removals.last();
    const rowMaker = new RowMaker(this.#store.folder, this.#chooseParser(), this.state);
    const batch: Batch = { after, upTo, lastRemoval, rows: [], missingFiles: rowMaker.missingFiles };
    this.#batch = batch;

    const deadline = performance.now() + COMMIT_WITHIN;
    for (const message of this.#store.raw.load(after, upTo)) {
      const row = await rowMaker.makeRow(message, crashes.get(message.seq));
      if (row) batch.rows.push(row);
      if (performance.now() >= deadline || this.state.isStopRequested()) {
        batch.upTo = message.seq;
        break;
      }
    }
    return { kind: 'done', seq: batch.upTo };
  }

  /** Adds the waiting batch, follows the store's removals and moves the watermark, all in one transaction. */
  #commitBatch(): StepResult {
    this.#store.assertCurrent();
    const progress = this.#writer.begin();
    if (!progress) return { kind: 'busy' };

    const { seq, rows } = this.#partBeyondWatermark(progress.seq);
    const added = this.#withoutRemovedMail(rows);
    this.#writer.add(added);
    for (const path of this.#batch.missingFiles) this.#writer.noteMissing(path);

    const followed = this.#writer.followRemovals(this.#store.removals, progress);
    const hasRemoved = followed.removal > progress.removal;
    const isUntidy = this.#tidyIfIdle(progress, added.length, hasRemoved);

    const newest = added.at(-1)?.key ?? progress.newest;
    this.#writer.commit({ ...progress, ...followed, seq, newest, untidy: Number(isUntidy) });
    if (progress.untidy && !isUntidy) this.#writer.checkpoint();
    this.#batch.rows = [];
    return { kind: 'done', seq: this.#batch.upTo };
  }

  #chooseParser(): Parse {
    if (!this.#store.trustsJournalReports()) return this.parse;
    return (raw, keepBytes) => parseJournaled(raw, keepBytes, this.parse);
  }

  /** Returns the rows of the batch that the index lacks, and the watermark that it has once they are added. */
  #partBeyondWatermark(watermark: number): { seq: number; rows: IndexRow[] } {
    const { after, upTo, rows } = this.#batch;
    // Another process may have put a new index in place, in which this batch would leave a gap.
    if (watermark < after) return { seq: watermark, rows: [] };
    // Another process may have indexed a part of the batch.
    return { seq: Math.max(watermark, upTo), rows: rows.filter((row) => row.seq > watermark) };
  }

  /**
   * Drops the rows of mail that was removed after it was parsed. The index may already have followed that removal,
   * and would then keep the message for good. A removal after this check is followed after this commit.
   */
  #withoutRemovedMail(rows: IndexRow[]): IndexRow[] {
    const isAnyRemoved = this.#store.removals.last() > this.#batch.lastRemoval;
    return isAnyRemoved ? rows.filter((row) => this.#store.get(row.id)?.seq === row.seq) : rows;
  }

  /** Tidies a little if the commit has nothing else to do. Returns true if the index is untidy after the commit. */
  #tidyIfIdle(progress: Progress, addedCount: number, hasRemoved: boolean): boolean {
    const wasUntidy = progress.untidy > 0;
    const isIdle = !hasRemoved && addedCount === 0;
    if (isIdle) return wasUntidy && this.#writer.tidy();
    return wasUntidy || hasRemoved || addedCount >= UNTIDY_AFTER;
  }

  close(): void {
    this.#writer.close();
    this.#store.close();
  }
}
