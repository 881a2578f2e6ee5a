// The opened data folder, as one caller may use it. Every front end goes through it, so this is where a reader is
// confined to its mailboxes and where the audit log learns who did what.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ArchiveManager, type MailAccess } from './archive-manager.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';
import { toArchive, type Archive } from './roll/roll.js';
import { MailcaskError } from '../base/errors.js';
import type { Config } from '../config/schema.js';
import { AuditTrail } from './store/audit-trail.js';
import { Custody } from './custody.js';
import { Holds } from './custody/holds.js';
import { MailEdits, type MailChange } from './custody/mail-edits.js';
import { Outbox } from './custody/forward-queue.js';
import type { DataFolder, Status } from './data-folder.js';
import type { Attachment, FullMessage, Message } from '../message/types.js';
import type { Histogram } from './search/histogram.js';
import { MailFeed, type WaitOptions, type WaitResult } from './search/mail-feed.js';
import { MailReader, notFound, type ListOptions, type MessagePage } from './search/mail-reader.js';
import type { Actor } from './store/audit-entries.js';
import type { Entrance } from './store/message-writer.js';
import type { Arrival } from './store/group-commit.js';
import type { MessageChanges, NewMessage, Store } from './store/store.js';

export type { MailChange } from './custody/mail-edits.js';
export type { Status } from './data-folder.js';
export type { Histogram } from './search/histogram.js';
export { MAX_WAIT, type WaitOptions, type WaitResult } from './search/mail-feed.js';
export { DEFAULT_LIMIT, MAX_LIMIT, type ListOptions, type MessagePage } from './search/mail-reader.js';
export { QueryError, checkQuery } from './search/query/query.js';
export type { Actor, AuditEntry } from './store/audit-entries.js';
export type { Arrival } from './store/group-commit.js';
export { isStorableTime } from '../message/ids.js';
export type { MessageChanges, NewMessage } from './store/store.js';

/** A data folder, opened with `openCask`. Reading an id that it does not have throws `NOT_FOUND`. */
export class Cask {
  readonly folder: string;
  readonly config: Config;
  readonly registry: FileFormatterRegistry;
  readonly archives: ArchiveManager;
  readonly holds: Holds;
  readonly custody: Custody;
  /** @internal */
  readonly mailAccess: MailAccess;
  /** @internal */
  readonly feed: MailFeed;
  /** @internal */
  readonly edits: MailEdits;
  /** @internal */
  readonly entrance: Entrance;
  /** @internal */
  readonly outbox: Outbox;
  readonly #shared: DataFolder;
  readonly #store: Store;
  readonly #reader: MailReader;
  readonly #trail: AuditTrail;
  readonly #confined: boolean;

  /** @internal */
  constructor(shared: DataFolder, actor: Actor, mailboxes?: readonly string[]) {
    const { store, config, registry, now } = shared.parts;
    const { index, shelf, rolls, gate, cover } = (this.#shared = shared);
    [this.folder, this.config, this.registry, this.#store] = [store.folder, config, registry, store];
    this.entrance = shared.entrance;
    this.#confined = mailboxes !== undefined;
    const reader = (this.#reader = new MailReader(
      store,
      index,
      now,
      shared.signal,
      mailboxes?.map((name) => name.toLowerCase()),
    ));
    const trail = (this.#trail = new AuditTrail(store, actor, now, shared.recentLooks));
    this.holds = new Holds({ store, cover, reader, trail, seal: () => shelf.roll() });
    this.feed = new MailFeed(store, index, reader, now);
    this.edits = new MailEdits({
      ...{ store, reader, gate, cover, trail },
      journal: config.profile === 'journal',
      announce: (...news) => shared.announce(...news),
      tidy: (openGate) => shared.tidy(openGate),
    });
    this.outbox = new Outbox(store, trail);
    this.custody = new Custody({ shared, trail, edits: this.edits });
    this.mailAccess = {
      rollFormats: config.archive.formats,
      now,
      select: async (query, format) => {
        const pages = await reader.pages(query);
        trail.note(format === undefined ? { action: 'search', query } : { action: 'export', query, format });
        return reader.withBytes(pages);
      },
      expand: (email) => reader.expand(email),
      roll: async (runs, dryRun) => {
        // The pins then go into the same bag as their mail. If the index fails, the roll itself reports that.
        if (!dryRun) await cover.pinNewMatches().catch(() => undefined);
        const bag = await rolls.roll(runs, dryRun);
        if (bag && !dryRun) await shared.tidy();
        return bag;
      },
    };
    this.archives = new ArchiveManager(registry, this);
  }

  /**
   * The same folder for another caller, who with `mailboxes` reads only those. What a caller may change is for the
   * front end to check.
   * @internal
   */
  as(actor: Actor, mailboxes?: readonly string[]): Cask {
    return new Cask(this.#shared, actor, mailboxes);
  }

  /**
   * Stores mail that came by no SMTP connection, and so has no envelope to say who put it in.
   * @internal
   */
  async submit(arrival: Arrival): Promise<string> {
    const id = await this.entrance.accept(arrival);
    this.#trail.note({ action: 'add', messages: [id] });
    return id;
  }

  /**
   * Stores mail that was received earlier. An id is null where the mailbox already has those bytes.
   * @internal
   */
  addUnlessPresent(messages: readonly NewMessage[]): (string | null)[] {
    this.entrance.assertRoom();
    const ids = this.#store.commit(() => {
      const added = this.#store.appendUnlessPresent(messages);
      const addedIds = added.filter((id) => id !== null);
      if (addedIds.length > 0) {
        this.#trail.note({ action: 'add', messages: addedIds });
        this.#store.setFact('lastImport', addedIds.at(-1));
      }
      return added;
    });
    this.#shared.index.wake();
    return ids;
  }

  /** One page of the messages that match the query. */
  list(query = '', options: ListOptions = {}): Promise<MessagePage> {
    return this.#searched(query, this.#reader.list(query, options));
  }

  count(query = ''): Promise<number> {
    return this.#searched(query, this.#reader.count(query));
  }

  async get(id: string): Promise<FullMessage> {
    return this.#read(id, undefined, this.#reader.full(await this.#reader.summary(id)));
  }

  /** Resolves when `count` messages match, counting those that are there already, or when the time is up. */
  async wait(query = '', options: WaitOptions = {}): Promise<WaitResult> {
    const result = await this.#searched(query, this.feed.wait(query, options));
    if (result.messages.length > 0)
      this.#trail.note({ action: 'read', messages: result.messages.map(({ id }) => id) });
    return result;
  }

  /**
   * The arrivals after a position, and meanwhile to `onChange` what this process changes, until the signal aborts.
   * @internal
   */
  follow(
    query: string,
    from: number,
    signal: AbortSignal,
    onChange: (change: MailChange) => void,
  ): ReturnType<MailFeed['follow']> {
    this.#trail.note({ action: 'search', query });
    const { changes } = this.#shared;
    const tell = (change: MailChange, mailboxes: readonly string[]): void => {
      const ids = change.ids.filter((_id, at) => this.#reader.sees(mailboxes[at] ?? ''));
      if (ids.length > 0) onChange({ ...change, ids });
    };
    if (!signal.aborted) changes.on('change', tell);
    signal.addEventListener('abort', () => changes.off('change', tell), { once: true });
    return this.feed.follow(query, from, signal);
  }

  /** @internal */
  histogram(query: string): Promise<Histogram> {
    return this.#searched(query, this.#reader.histogram(query));
  }

  /** The mailboxes in use, in order. */
  mailboxes(): string[] {
    const { catalogue } = this.#store;
    return [...new Set([...catalogue.names('mailbox'), ...catalogue.madeMailboxes()])]
      .sort()
      .filter((name) => this.#reader.sees(name));
  }

  /** The tags in use, in order. */
  tags(): string[] {
    return this.#confined
      ? this.#store.catalogue.tagsIn(this.mailboxes())
      : this.#store.catalogue.names('tag');
  }

  /** The bytes exactly as they were received. */
  raw(id: string): Promise<Buffer> {
    return this.#read(id, 'raw', this.#reader.raw(id));
  }

  /** The bytes of the message inside a journal report; of any other message, the same as `raw`. */
  original(id: string): Promise<Buffer> {
    return this.#read(id, 'original', this.#reader.original(id));
  }

  attachment(id: string, attachmentId: string): Promise<Attachment & { content: AsyncIterable<Buffer> }> {
    return this.#read(id, `attachment ${attachmentId}`, this.#reader.attachment(id, attachmentId));
  }

  /** `tags` replaces the list. */
  async update(id: string, changes: MessageChanges): Promise<Message> {
    await this.edits.update([id], changes);
    return this.#read(id, undefined, this.#reader.summary(id));
  }

  /** Throws `FORBIDDEN` in a journal or for another node's message, and `HELD` if a hold keeps the message or the gate is shut. */
  async delete(id: string): Promise<void> {
    const { deleted, held } = await this.edits.delete([id]);
    if (held > 0)
      throw new MailcaskError(
        'HELD',
        `Message ${id} is under a legal hold: ${(await this.holds.on(id)).join(', ')}`,
      );
    const node = deleted === 0 && this.#store.foreign.nodeOf(id);
    if (node) throw new MailcaskError('FORBIDDEN', `Message ${id} can be deleted only on its node, ${node}`);
    if (deleted === 0) throw notFound(id);
  }

  /** Deletes every match that no hold keeps, and says how many those were. The empty query matches all mail. */
  async deleteMatching(query: string): Promise<number> {
    return (await this.edits.deleteMatching(query)).deleted;
  }

  /** Newest first. `before` is the sequence number of the last bag of the previous page. */
  listArchives({ before = Number.MAX_SAFE_INTEGER, limit = 1000 } = {}): Archive[] {
    return this.#store.bags
      .list(before, limit)
      .map((bag) => toArchive(bag, existsSync(join(this.#shared.shelf.folder, bag.path))));
  }

  /** Answers at once, without waiting for the index. */
  status(): Status {
    if (!this.#confined) return this.#shared.status(this.#store.totals());
    // The rest tells of other people's mail.
    const others = {
      bags: 0,
      holds: 0,
      oldestUnrolledAt: null,
      lastVerify: null,
      rollError: null,
      bucket: null,
      removalBlocked: [],
      expiring: null,
      clockBehind: null,
    };
    return { ...this.#shared.status(this.#store.catalogue.amountsIn(this.mailboxes())), ...others };
  }

  /** Resolves once all mail accepted so far is searchable. */
  async indexed(): Promise<void> {
    await this.#shared.index.read(this.#store.totals().lastSeq, () => undefined);
    await this.#shared.cover.pinNewMatches({ awaitIndex: false });
  }

  /** @internal */
  get deletedCount(): number {
    return this.#shared.deletedCount;
  }

  /** @internal */
  rollState(): ReturnType<DataFolder['rollState']> {
    return this.#shared.rollState();
  }

  /**
   * Has the index follow what other threads and processes have stored.
   * @internal
   */
  noticeMail(): void {
    this.#shared.index.warmUp();
    this.#shared.index.wake();
  }

  /** Commits what is waiting, abandons a roll that has not reached its rename, and frees every handle. */
  close(): Promise<void> {
    return this.#shared.close();
  }

  /** The entry is on disk before the caller has the answer. */
  async #searched<Result>(query: string, answer: Promise<Result>): Promise<Result> {
    const result = await answer;
    this.#trail.note({ action: 'search', query });
    return result;
  }

  async #read<Result>(id: string, part: string | undefined, answer: Promise<Result>): Promise<Result> {
    const result = await answer;
    this.#trail.note({ action: 'read', messages: [id], ...(part && { part }) });
    return result;
  }
}
