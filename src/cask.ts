// The opened data folder: store, index and bags. Every front end goes through it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { BagShelf } from './archive/bag-shelf.js';
import { ArchiveManager, type MailAccess } from './archive/manager.js';
import type { FileFormatterRegistry } from './archive/registry.js';
import { Rolls, toArchive, type Archive, type RollFailure } from './archive/rolls.js';
import { MailcaskError, formatErrorForLog, formatErrorForUser } from './base/errors.js';
import type { Log } from './base/log.js';
import type { Config } from './config/schema.js';

import type { Attachment, FullMessage, Message } from './message/types.js';
import type { Histogram } from './search/histogram.js';
import { MailEdits } from './search/mail-edits.js';
import { MailFeed, type WaitOptions, type WaitResult } from './search/mail-feed.js';
import { MailReader, notFound, type ListOptions, type MessagePage } from './search/mail-reader.js';
import { SearchIndex } from './search/search-index.js';
import { GroupCommit, type Arrival } from './store/group-commit.js';
import type { MessageChanges, NewMessage, Store } from './store/store.js';

export { DEFAULT_LIMIT, MAX_LIMIT, type ListOptions, type MessagePage } from './search/mail-reader.js';
export type { Histogram } from './search/histogram.js';
export type { MailChange } from './search/mail-edits.js';
export { MAX_WAIT, type WaitOptions, type WaitResult } from './search/mail-feed.js';
export { QueryError, checkQuery } from './search/query.js';
export type { Arrival } from './store/group-commit.js';
export { isStorableTime } from './store/ids.js';
export type { MessageChanges, NewMessage } from './store/store.js';

export interface Status {
  node: string;
  profile: Config['profile'];
  messages: number;
  bytes: number;
  indexed: number;
  archived: number;
  unrolled: number;
  unrolledBytes: number;
  bags: number;
  lastRollAt: string | null;
  /** Null once a roll has succeeded since. */
  rollError: RollFailure | null;
  /** Why this process could not store, or index, the last time that it tried. */
  storeError: string | null;
  indexError: string | null;
}

/** @internal */
export interface CaskParts {
  store: Store;
  config: Config & { node: string };
  registry: FileFormatterRegistry;
  log: Log;
  now: () => number;
  indexWorker?: URL | undefined;
  onClose: () => void;
}

/** A data folder, opened with `openCask`. Reading an id that it does not have throws `NOT_FOUND`. */
export class Cask {
  readonly folder: string;
  readonly config: Config;
  readonly registry: FileFormatterRegistry;
  readonly archives: ArchiveManager;
  /** @internal */
  readonly mailAccess: MailAccess;
  /** @internal */
  readonly feed: MailFeed;
  /** @internal */
  readonly edits: MailEdits;
  readonly #parts: CaskParts;
  readonly #store: Store;
  readonly #index: SearchIndex;
  readonly #reader: MailReader;
  readonly #commits: GroupCommit;
  readonly #shelf: BagShelf;
  readonly #rolls: Rolls;
  readonly #closing = new AbortController();
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(parts: CaskParts) {
    const { store, config, registry, log, now } = (this.#parts = parts);
    const { signal } = this.#closing;
    [this.folder, this.config, this.registry, this.#store] = [store.folder, config, registry, store];
    this.#index = new SearchIndex(store, log, { timeout: config.index.timeout, worker: parts.indexWorker });
    const reader = (this.#reader = new MailReader(store, this.#index, now, signal));
    this.feed = new MailFeed(store, this.#index, reader, now);
    this.edits = new MailEdits(store, reader, config.profile === 'journal', () => this.#tidy());
    this.#commits = new GroupCommit(store, now, () => this.#index.wake());
    this.#shelf = new BagShelf(store, { node: config.node, now, signal });
    this.#rolls = new Rolls(store, this.#shelf, {
      compress: config.archive.compress,
      unrolled: (upToSeq, onDamaged) => reader.withBytes(reader.unrolledPages(upToSeq), onDamaged),
      now,
      signal,
    });
    this.mailAccess = {
      rollFormats: config.archive.formats,
      now,
      select: async (query) => reader.withBytes(await reader.pages(query)),
      expand: (email) => reader.expand(email),
      roll: async (runs, dryRun) => {
        const bag = await this.#rolls.roll(runs, dryRun);
        if (bag && !dryRun) await this.#tidy();
        return bag;
      },
    };
    this.archives = new ArchiveManager(registry, this);
  }

  /**
   * Resolves with the message's id once its bytes and envelope are on disk.
   * @internal
   */
  accept(arrival: Arrival): Promise<string> {
    return this.#commits.add(arrival);
  }

  /**
   * Stores mail that was received earlier. An id is null where the mailbox already has those bytes.
   * @internal
   */
  addUnlessPresent(messages: readonly NewMessage[]): (string | null)[] {
    const ids = this.#store.appendUnlessPresent(messages);
    this.#index.wake();
    return ids;
  }

  /** One page of the messages that match the query. */
  list(query = '', options: ListOptions = {}): Promise<MessagePage> {
    return this.#reader.list(query, options);
  }

  count(query = ''): Promise<number> {
    return this.#reader.count(query);
  }

  async get(id: string): Promise<FullMessage> {
    return this.#reader.full(await this.#reader.summary(id));
  }

  /** Resolves when `count` messages match, counting those that are there already, or when the time is up. */
  wait(query = '', options: WaitOptions = {}): Promise<WaitResult> {
    return this.feed.wait(query, options);
  }

  /** @internal */
  histogram(query: string): Promise<Histogram> {
    return this.#reader.histogram(query);
  }

  /** The mailboxes in use, in order. */
  mailboxes(): string[] {
    return this.#store.names('mailbox');
  }

  /** The tags in use, in order. */
  tags(): string[] {
    return this.#store.names('tag');
  }

  /** The bytes exactly as they were received. */
  raw(id: string): Promise<Buffer> {
    return this.#reader.raw(id);
  }

  attachment(id: string, attachmentId: string): Promise<Attachment & { content: AsyncIterable<Buffer> }> {
    return this.#reader.attachment(id, attachmentId);
  }

  /** `tags` replaces the list. */
  async update(id: string, changes: MessageChanges): Promise<Message> {
    this.edits.update([id], changes);
    return this.#reader.summary(id);
  }

  /** Throws `FORBIDDEN` in a journal. */
  async delete(id: string): Promise<void> {
    if ((await this.edits.delete([id])) === 0) throw notFound(id);
  }

  /** Deletes every match, and says how many there were. The empty query matches all mail. */
  deleteMatching(query: string): Promise<number> {
    return this.edits.deleteMatching(query);
  }

  /** Newest first. `before` is the sequence number of the last bag of the previous page. */
  listArchives({ before = Number.MAX_SAFE_INTEGER, limit = 1000 } = {}): Archive[] {
    const recording = this.#store.bags.unsettled('recording').map(({ path }) => path);
    const stateOf = (path: string): Archive['state'] =>
      !existsSync(join(this.#shelf.folder, path))
        ? 'missing'
        : recording.includes(path)
          ? 'recording'
          : 'sealed';
    return this.#store.bags.list(before, limit).map((bag) => toArchive(bag, stateOf(bag.path)));
  }

  /** Answers at once, without waiting for the index. */
  status(): Status {
    const { messages, bytes, unrolled, unrolledBytes } = this.#store.totals();
    const last = this.#store.bags.last();
    const worded = (error: unknown): string | null =>
      error === undefined ? null : formatErrorForUser(error);
    return {
      node: this.#parts.config.node,
      profile: this.#store.fact('journal') ? 'journal' : this.config.profile,
      messages,
      bytes,
      indexed: Math.max(0, messages - this.#index.behind()),
      archived: messages - unrolled,
      unrolled,
      unrolledBytes,
      bags: this.#store.bags.count(),
      lastRollAt: last ? new Date(last.createdAt).toISOString() : null,
      rollError: this.#rolls.lastFailure(),
      storeError: worded(this.#commits.failure),
      indexError: worded(this.#index.failure),
    };
  }

  /** Resolves once all mail accepted so far is searchable. */
  async indexed(): Promise<void> {
    await this.#index.read(this.#store.totals().lastSeq, () => undefined);
  }

  /** @internal */
  rollState(): { unrolled: number; unrolledBytes: number; lastRollAt: number } {
    return {
      ...this.#store.totals(),
      lastRollAt: this.#store.bags.last()?.createdAt ?? Number(this.#store.fact('createdAt')),
    };
  }

  /**
   * Finishes what a crash interrupted. A failure here leaves all mail readable, and the next roll reports it.
   * @internal
   */
  async recover(): Promise<void> {
    await this.#shelf
      .recover()
      .catch((error: unknown) => this.#warn('An unfinished roll could not be settled', error));
  }

  /**
   * For a server to call now and then: follows what other processes have stored, and checks a failed store.
   * @internal
   */
  upkeep(): void {
    this.#index.warmUp();
    this.#index.wake();
    this.#commits.probe();
  }

  /** Commits what is waiting, abandons a roll that has not reached its rename, and frees every handle. */
  close(): Promise<void> {
    return (this.#closed ??= (async () => {
      this.#commits.flush();
      this.#closing.abort(new MailcaskError('CLOSED', 'The data folder has been closed'));
      await this.#index.close();
      await this.#rolls.ended();
      this.#store.close();
      this.#parts.onClose();
    })());
  }

  /** Gives disk space back. What it leaves undone harms nothing, and the next call picks it up. */
  async #tidy(): Promise<void> {
    try {
      await this.#shelf.removeEmptied();
      this.#index.tidy();
      this.#index.wake();
      while (this.#store.releaseSpace()) await yieldToIo();
    } catch (error) {
      if (!this.#closing.signal.aborted) this.#warn('Disk space could not be given back', error);
    }
  }

  #warn(message: string, error: unknown): void {
    this.#parts.log.warn({ error: formatErrorForLog(error) }, `${message}: ${formatErrorForUser(error)}`);
  }
}
