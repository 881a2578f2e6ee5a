// A scrub takes what is left of removed mail out of mail.db, index.db and their WAL files. It works in short steps
// beside other writers, and may end after any of them. Only its last step records that it is done.
import { setTimeout as sleep } from 'node:timers/promises';
import { MailcaskError } from '../../../base/errors.js';
import { MB } from '../../../base/units.js';
import { FileScrub } from '../../store/file-scrub.js';
import { openDatabase } from '../../store/sqlite.js';
import { Store } from '../../store/store.js';
import { enableWal } from '../../store/wal.js';
import type { Progress } from '../index-file.js';
import { IndexWriter } from '../index-writer.js';
import { WORD_TABLES } from '../word-merge.js';

interface FileLimits {
  /**
   * The file is written anew up to the size `busy` while mail is arriving, and up to `quiet` while none is. Other
   * writers wait for that, about 10 ms for each megabyte. A larger file keeps the rare copy of a moved row until its
   * page is reused.
   */
  rewriteUpTo: { busy: number; quiet: number };
  /** SQLite's lock has no queue, so it is left alone for this many milliseconds between steps. */
  pause: number;
}

const STORE_LIMITS: FileLimits = { rewriteUpTo: { busy: 8 * MB, quiet: 16 * MB }, pause: 15 };
const INDEX_LIMITS: FileLimits = { rewriteUpTo: { busy: 32 * MB, quiet: 128 * MB }, pause: 4 };
const BUSY_TIMEOUT = 20;
/** A backup or a verification may read one state for longer. The scrub is then tried again later. */
const LONGEST_WAIT_FOR_READERS = 3000;

export interface ScrubOrder {
  folder: string;
  /** Another index.db than this one belongs to another mail.db, or to a process that will scrub it itself. */
  indexId: string;
  /** If the store has gone beyond this seq, mail is arriving. */
  quietAtSeq: number;
}

/** Does one scrub. Resolves with false if it was stopped, or if a reader kept a WAL from being emptied. */
export async function scrub(order: ScrubOrder, isStopped: () => boolean): Promise<boolean> {
  const opened: { close(): unknown }[] = [];
  const closeAtEnd = <Handle extends { close(): unknown }>(handle: Handle): Handle => {
    opened.unshift(handle);
    return handle;
  };
  try {
    const store = closeAtEnd(new Store(order.folder, { readonly: true }));
    const writer = closeAtEnd(new IndexWriter(order.folder));
    if (writer.indexId() !== order.indexId) return false;
    const db = closeAtEnd(openDatabase(store.path, { fileMustExist: true }));
    enableWal(db);
    db.pragma('synchronous = FULL');
    db.pragma('fullfsync = ON');
    db.pragma(`busy_timeout = ${BUSY_TIMEOUT}`);
    return await new Scrub(store, new FileScrub(db), writer, order.quietAtSeq, isStopped).run();
  } finally {
    for (const handle of opened) handle.close();
  }
}

class Scrub {
  constructor(
    private readonly store: Store,
    private readonly storeFile: FileScrub,
    private readonly writer: IndexWriter,
    private readonly quietAtSeq: number,
    private readonly isStopped: () => boolean,
  ) {}

  async run(): Promise<boolean> {
    const lastRemoval = this.store.removals.last();
    const isStoreClean = await this.#clean(this.storeFile, STORE_LIMITS);

    await this.#repeatInIndex((progress) => {
      const followed = this.writer.followRemovals(this.store.removals, progress);
      progress.removal = followed.removal;
      progress.digest = followed.digest;
      return progress.removal >= lastRemoval;
    });
    if (!this.writer.file.hasRoomToRewrite())
      throw new MailcaskError('DISK_FULL', 'the disk has no room to write the words of index.db anew');
    for (const table of WORD_TABLES) {
      const merge = this.writer.createMerge(table);
      await this.#repeatInIndex(() => merge.step());
    }
    const isIndexClean = await this.#clean(this.writer.file, INDEX_LIMITS);

    if (!isStoreClean || !isIndexClean) return false;
    return this.#repeatInIndex((progress) => {
      progress.scrubbed = Math.max(progress.scrubbed, lastRemoval);
      return true;
    });
  }

  /** Rewrites a file or cuts off its free pages, and then empties its WAL. Resolves with true once that is done. */
  async #clean(file: FileScrub, { rewriteUpTo, pause }: FileLimits): Promise<boolean> {
    const limit = (): number =>
      this.store.totals().lastSeq === this.quietAtSeq ? rewriteUpTo.quiet : rewriteUpTo.busy;
    const mayRewrite = (): boolean => file.usedBytes() <= limit() && file.hasRoomToRewrite();
    await this.#repeat(() => (mayRewrite() ? file.rewrite() : file.releaseFreePages()), pause);
    const deadline = performance.now() + LONGEST_WAIT_FOR_READERS;
    // The pause is longer than the busy timeout, so that writers have the lock for most of the time.
    return this.#repeat(() => file.emptyWal(), 4 * BUSY_TIMEOUT, deadline);
  }

  /** Gives each step a commit of its own, which includes the step's changes to `progress`. */
  #repeatInIndex(step: (progress: Progress) => boolean): Promise<boolean> {
    return this.#repeat(() => {
      const progress = this.writer.begin();
      if (!progress) return false;
      const isDone = step(progress);
      this.writer.commit(progress);
      return isDone;
    }, INDEX_LIMITS.pause);
  }

  /** Runs a step until it returns true. Resolves with false if the scrub is stopped or the deadline passes first. */
  async #repeat(step: () => boolean, pause: number, deadline = Infinity): Promise<boolean> {
    while (!this.isStopped() && performance.now() < deadline) {
      this.store.assertCurrent();
      if (step()) return true;
      await sleep(pause);
    }
    return false;
  }
}
