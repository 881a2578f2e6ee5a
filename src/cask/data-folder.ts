// The parts of an open data folder that all its callers share, and their life from opening to closing.
import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { BagShelf } from './roll/unfinished-rolls.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';
import { Rolls } from './roll/roll.js';
import { MailcaskError, formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { matchOwner } from '../base/ownership.js';
import type { Config } from '../config/schema.js';
import type { MailChange } from './custody/mail-edits.js';
import { removalStatus, type RemovalStatus } from './custody/removal-status.js';
import { dropEmptiedBags, type BagExpiryOptions } from './roll/emptied-bags.js';
import { Gate } from './gate/gate.js';
import { HoldCover } from './gate/hold-cover.js';
import type { OpenGate } from './gate/open-gate.js';
import { discardUnfinishedBag } from './gate/spare-copies.js';
import { lastVerification, type Verification } from './proof/verify/verification.js';
import { MailReader } from './search/mail-reader.js';
import { SearchIndex } from './search/search-index.js';
import type { Amounts } from './store/message-table.js';
import { Entrance } from './store/message-writer.js';
import { FailureNote, type Failure } from './store/failure-note.js';
import { givingWay } from './store/give-way.js';
import { waitForLock } from './store/lock.js';
import type { Store } from './store/store.js';
import { bucketStatus, type BucketStatus } from './bucket/bucket-status.js';

export interface Status extends Amounts, RemovalStatus {
  node: string;
  profile: Config['profile'];
  indexed: number;
  archived: number;
  bags: number;
  holds: number;
  lastRollAt: string | null;
  /** When the message that has waited longest for a roll was received. */
  oldestUnrolledAt: string | null;
  /** Messages that were damaged or missing when they were indexed. Only their envelopes are searchable. */
  unsearchable: number;
  /** Room on the data folder's disk. */
  freeBytes: number;
  lastVerify: Pick<Verification, 'at' | 'ok' | 'problemCount'> | null;
  /** Null once a roll has succeeded since. */
  rollError: Failure | null;
  /** Why this process cannot store, or could not index the last time that it tried. */
  storeError: string | null;
  indexError: string | null;
  /** Null for a folder without one. */
  bucket: BucketStatus | null;
}

/** @internal */
export interface FolderParts {
  store: Store;
  config: Config & { node: string };
  registry: FileFormatterRegistry;
  log: Log;
  now: () => number;
  indexWorker?: URL | undefined;
  isTemporary?: boolean | undefined;
  onClose: () => void;
}

/** @internal */
export class DataFolder {
  readonly index: SearchIndex;
  readonly entrance: Entrance;
  readonly shelf: BagShelf;
  readonly rolls: Rolls;
  readonly cover: HoldCover;
  readonly gate: Gate;
  readonly signal: AbortSignal;
  /** Made by this process. */
  readonly changes = new EventEmitter<{
    change: [MailChange, mailboxes: readonly string[]];
  }>().setMaxListeners(0);
  deletedCount = 0;
  readonly recentLooks = new Map<string, number>();
  /** The verification under way, which all who ask for one share. */
  verifying: Promise<Verification> | undefined;
  readonly syncFailures: Record<'upload' | 'follow', FailureNote>;
  readonly #working = new Set<Promise<unknown>>();
  readonly #closing = new AbortController();
  #closed: Promise<void> | undefined;

  constructor(readonly parts: FolderParts) {
    const { store, config, log, now } = parts;
    const signal = (this.signal = this.#closing.signal);
    this.index = new SearchIndex(store, log, {
      ...config.index,
      worker: parts.indexWorker,
      isTemporary: parts.isTemporary,
    });
    this.entrance = new Entrance(store, {
      minFree: config.disk.minFree,
      now,
      onCommit: () => this.index.wake(),
    });
    this.syncFailures = {
      upload: new FailureNote(store, 'uploadFailure', now),
      follow: new FailureNote(store, 'followFailure', now),
    };
    this.shelf = new BagShelf(store, {
      node: config.node,
      now,
      signal,
      track: (work) => this.track(work),
      discardUnfinished: (path) => discardUnfinishedBag(store, path),
    });
    this.cover = new HoldCover(store, this.index, now);
    this.gate = new Gate({ store, config, cover: this.cover, now, signal });
    const reader = new MailReader(store, this.index, now, signal);
    this.rolls = new Rolls(store, this.shelf, {
      compress: config.archive.compress,
      unrolled: (upToSeq, onDamaged) => reader.withBytes(reader.unrolledPages(upToSeq), onDamaged),
      now,
      signal,
    });
  }

  /** Closing waits for this work, which `signal` must end. */
  track<Result>(work: Promise<Result>): Promise<Result> {
    this.#working.add(work);
    return work.finally(() => this.#working.delete(work));
  }

  /** Waits until no other process is uploading, or following, and does the work. */
  withLock<Result>(name: 'upload' | 'follow', work: () => Promise<Result>): Promise<Result> {
    const { store } = this.parts;
    const path = join(store.folder, `${name}.lock`);
    return this.track(
      waitForLock(path, this.signal).then((lock) => {
        matchOwner(store.path, [path]);
        return work().finally(() => lock.release());
      }),
    );
  }

  announce(change: MailChange, mailboxes: readonly string[]): void {
    if (change.kind === 'deleted') this.deletedCount += change.ids.length;
    if (change.ids.length > 0) this.changes.emit('change', change, mailboxes);
  }

  status(amounts: Amounts): Status {
    const { store, config } = this.parts;
    const { messages, bytes, unrolled, unrolledBytes } = amounts;
    const [last, verified] = [store.bags.last(), lastVerification(store)];
    const free = this.entrance.freeBytes();
    const worded = (error: unknown): string | null =>
      error === undefined ? null : formatErrorForUser(error);
    return {
      node: config.node,
      profile: store.isJournal() ? 'journal' : config.profile,
      messages,
      bytes,
      indexed: Math.max(0, messages - this.index.behind()),
      archived: messages - unrolled,
      unrolled,
      unrolledBytes,
      bags: store.bags.count(),
      holds: store.holds.list().length,
      lastRollAt: last ? new Date(last.createdAt).toISOString() : null,
      oldestUnrolledAt:
        store.range(0, Number.MAX_SAFE_INTEGER, 1, { unrolled: true })[0]?.receipt.receivedAt ?? null,
      unsearchable: this.index.damaged(),
      freeBytes: Number.isFinite(free) ? free : 0,
      lastVerify: verified && { at: verified.at, ok: verified.ok, problemCount: verified.problemCount },
      rollError: this.rolls.failure.get(),
      storeError: worded(this.entrance.obstacle()),
      indexError: worded(this.index.failure),
      bucket: bucketStatus(store, config, this.syncFailures),
      ...removalStatus(store, this.gate, this.parts.now()),
    };
  }

  rollState(): Amounts & { unsealed: boolean; createdAt: number; lastRollAt: number; lastBag: number } {
    const { store } = this.parts;
    const [createdAt, last] = [Number(store.fact('createdAt')), store.bags.last()];
    return {
      ...store.totals(),
      unsealed: store.audit.hasUnsealed(),
      createdAt,
      lastRollAt: last?.createdAt ?? createdAt,
      // The latest that is sealed.
      lastBag: last ? last.sequence - Number(last.state === 'recording') : 0,
    };
  }

  /** Finishes what a crash interrupted. A failure here leaves all mail readable, and the next roll reports it. */
  async recover({ makeKey }: { makeKey: boolean }): Promise<void> {
    await this.shelf
      .settle({ makeKey })
      .catch((error: unknown) => this.#warn('An unfinished roll could not be settled', error));
    try {
      this.gate.survey();
      await this.tryDroppingEmptiedBags();
    } catch (error) {
      this.#warn('The bags could not be compared with mail.db', error);
    }
  }

  dropEmptiedBags(gate: OpenGate, options?: BagExpiryOptions): Promise<void> {
    const { store, now } = this.parts;
    return dropEmptiedBags({ store, shelf: this.shelf, now }, gate, options);
  }

  /** Does nothing if the gate is shut, or if it would have to ask the bucket. */
  async tryDroppingEmptiedBags(): Promise<void> {
    if (this.parts.store.bags.unsettled('emptied').length === 0) return;
    const gate = await this.gate.tryOpen({ offline: true });
    if (gate) await this.dropEmptiedBags(gate);
  }

  /** Gives disk space back. What it leaves undone harms nothing, and the next call picks it up. */
  async tidy(gate?: OpenGate): Promise<void> {
    const { store } = this.parts;
    try {
      await (gate ? this.dropEmptiedBags(gate) : this.tryDroppingEmptiedBags());
      this.index.tidy();
      this.index.wake();
      const giveWay = givingWay(store);
      while (store.file.releaseSpace()) await giveWay();
    } catch (error) {
      if (!this.signal.aborted) this.#warn('Disk space could not be given back', error);
    }
  }

  /** Commits what is waiting, abandons a roll that has not reached its rename, and frees every handle. */
  close(): Promise<void> {
    return (this.#closed ??= (async () => {
      this.entrance.commits.flush();
      this.#closing.abort(new MailcaskError('CLOSED', 'The data folder has been closed'));
      this.parts.store.places.close();
      await this.index.close();
      await Promise.allSettled(this.#working);
      this.parts.store.close();
      this.parts.onClose();
    })());
  }

  #warn(message: string, error: unknown): void {
    this.parts.log.warn({ error: formatErrorForLog(error) }, `${message}: ${formatErrorForUser(error)}`);
  }
}
