// The parts of an open data folder that all its callers share. It has no procedures of its own: rolling, removing and
// syncing are functions in the folders above it, and each takes a `DataFolder`.
import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { MailcaskError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { matchOwner } from '../base/ownership.js';
import type { Config } from '../config/schema.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';
import { Gate } from './gate/gate.js';
import { HoldCover } from './gate/hold-cover.js';
import type { InlineIndexer } from './search/indexing/inline-indexer.js';
import { SearchIndex } from './search/search-index.js';
import { FailureNote } from './store/failure-note.js';
import { waitForLock } from './store/lock.js';
import { MessageWriter } from './store/message-writer.js';
import type { MessageChanges, Store } from './store/store.js';

export type MailChange =
  | { kind: 'updated'; ids: string[]; changes: MessageChanges }
  | { kind: 'deleted'; ids: string[]; isExpiry?: boolean };

/** @internal */
export interface FolderParts {
  store: Store;
  config: Config & { node: string };
  registry: FileFormatterRegistry;
  log: Log;
  now: () => number;
  indexWorker?: URL | undefined;
  inlineIndexer?: InlineIndexer | undefined;
  isTemporary?: boolean | undefined;
  onClose: () => void;
}

/** @internal */
export class DataFolder {
  readonly store: Store;
  readonly config: Config & { node: string };
  readonly registry: FileFormatterRegistry;
  readonly log: Log;
  readonly now: () => number;
  readonly index: SearchIndex;
  readonly writer: MessageWriter;
  readonly cover: HoldCover;
  readonly gate: Gate;
  /** It aborts when the folder is closed. */
  readonly signal: AbortSignal;
  /** This says how each kind of background work last failed. */
  readonly failures: Record<'roll' | 'upload' | 'follow', FailureNote>;
  /** Emits the changes that this process makes, each with the mailboxes of its messages. */
  readonly changes = new EventEmitter<{ change: [MailChange, mailboxes: readonly string[]] }>();
  /** This says how many messages this process has removed. */
  deletedCount = 0;
  /** This says when each recent search or read was written to the audit log. */
  readonly recentReads = new Map<string, number>();
  readonly #onClose: () => void;
  readonly #working = new Set<Promise<unknown>>();
  readonly #closing = new AbortController();
  #closed: Promise<void> | undefined;

  constructor({ store, config, registry, log, now, onClose, ...indexing }: FolderParts) {
    this.store = store;
    this.config = config;
    this.registry = registry;
    this.log = log;
    this.now = now;
    this.#onClose = onClose;
    this.signal = this.#closing.signal;
    this.changes.setMaxListeners(0);
    this.index = new SearchIndex(store, log, {
      ...config.index,
      worker: indexing.indexWorker,
      inline: indexing.inlineIndexer,
      isTemporary: indexing.isTemporary,
    });
    this.writer = new MessageWriter(store, {
      minFree: config.disk.minFree,
      now,
      onCommit: () => this.index.wake(),
    });
    this.failures = {
      roll: new FailureNote(store, 'rollFailure', now),
      upload: new FailureNote(store, 'uploadFailure', now),
      follow: new FailureNote(store, 'followFailure', now),
    };
    this.cover = new HoldCover(store, this.index, now);
    this.gate = new Gate({ store, config, cover: this.cover, now, signal: this.signal });
  }

  /** Makes `close` wait for this work. The work must end soon after `signal` aborts. */
  track<Result>(work: Promise<Result>): Promise<Result> {
    this.#working.add(work);
    return work.finally(() => this.#working.delete(work));
  }

  /** Waits until no other process is uploading, or following, and then does the work. */
  withLock<Result>(name: 'upload' | 'follow', work: () => Promise<Result>): Promise<Result> {
    const path = join(this.store.folder, `${name}.lock`);
    return this.track(
      waitForLock(path, this.signal).then((lock) => {
        matchOwner(this.store.path, [path]);
        return work().finally(() => lock.release());
      }),
    );
  }

  /** Has the index follow what other threads and processes have stored. Only a server calls it. */
  noticeMail(): void {
    this.index.warmUp();
    this.index.wake();
  }

  /** Tells the listeners in this process of a change. `mailboxes` has the mailbox of each of its ids. */
  emitChange(change: MailChange, mailboxes: readonly string[]): void {
    if (change.kind === 'deleted') this.deletedCount += change.ids.length;
    if (change.ids.length > 0) this.changes.emit('change', change, mailboxes);
  }

  /** Commits what is waiting, abandons a roll that has not reached its rename, and frees every handle. */
  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    this.writer.flush();
    this.#closing.abort(new MailcaskError('CLOSED', 'The data folder has been closed'));
    this.store.places.close();
    await this.index.close();
    await Promise.allSettled(this.#working);
    this.store.close();
    this.#onClose();
  }
}
