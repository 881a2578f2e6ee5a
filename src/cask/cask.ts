// The data folder as the library offers it. Every front end reads mail through it, so this is where a reader is
// confined to its mailboxes and where the audit log learns who did what.
import { MailcaskError } from '../base/errors.js';
import type { Config } from '../config/schema.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';
import type { Attachment, FullMessage, Message } from '../message/types.js';
import { ArchiveManager } from './archive-manager.js';
import { listArchives, type Archive } from './archive/archive-list.js';
import { Custody } from './custody.js';
import { Holds } from './custody/holds.js';
import { MailEdits } from './custody/mail-edits.js';
import { deleteMail } from './custody/remove-mail.js';
import { rememberViewOf, type FolderView } from './folder-view.js';
import type { WaitOptions, WaitResult } from './search/mail-feed.js';
import { messageNotFoundError, type ListOptions, type MessagePage } from './search/mail-reader.js';
import { confinedStatusOf, statusOf, type Status } from './status.js';
import type { MessageChanges } from './store/store.js';

export type { MailChange } from './data-folder.js';
export type { Histogram } from './search/histogram.js';
export { MAX_WAIT, type WaitOptions, type WaitResult } from './search/mail-feed.js';
export { DEFAULT_LIMIT, MAX_LIMIT, type ListOptions, type MessagePage } from './search/mail-reader.js';
export { QueryError, checkQuery } from './search/query/query.js';
export type { Status } from './status.js';
export type { AuditEntry } from './store/audit-entries.js';
export type { MessageChanges } from './store/store.js';

/** A data folder, opened with `openCask`. Reading an id that it does not have throws `NOT_FOUND`. */
export class Cask {
  readonly folder: string;
  readonly config: Config;
  readonly registry: FileFormatterRegistry;
  readonly archives: ArchiveManager;
  readonly holds: Holds;
  readonly custody: Custody;
  readonly #view: FolderView;

  /** @internal */
  constructor(view: FolderView) {
    this.#view = view;
    rememberViewOf(this, view);
    this.folder = view.folder.store.folder;
    this.config = view.folder.config;
    this.registry = view.folder.registry;
    this.archives = new ArchiveManager(this.registry, this);
    this.holds = new Holds(view);
    this.custody = new Custody(view);
  }

  /** Returns one page of the messages that match the query, newest first. */
  list(query = '', options: ListOptions = {}): Promise<MessagePage> {
    return this.#view.logSearch(query, this.#view.reader.list(query, options));
  }

  count(query = ''): Promise<number> {
    return this.#view.logSearch(query, this.#view.reader.count(query));
  }

  async get(id: string): Promise<FullMessage> {
    const summary = await this.#view.reader.summary(id);
    return this.#view.logRead(id, this.#view.reader.full(summary));
  }

  /** Resolves when `count` messages match, counting those that are there already, or when the time is up. */
  async wait(query = '', options: WaitOptions = {}): Promise<WaitResult> {
    const result = await this.#view.logSearch(query, this.#view.feed.wait(query, options));
    const ids = result.messages.map(({ id }) => id);
    if (ids.length > 0) this.#view.trail.recordIfOn({ action: 'read', messages: ids });
    return result;
  }

  /** Returns the names of the mailboxes in use, sorted. */
  mailboxes(): string[] {
    const { messages } = this.#view.folder.store;
    const names = new Set([...messages.names('mailbox'), ...messages.createdMailboxes()]);
    return [...names].sort().filter((name) => this.#view.reader.canSee(name));
  }

  /** Returns the tags in use, sorted. */
  tags(): string[] {
    const { messages } = this.#view.folder.store;
    return this.#view.isConfined ? messages.tagsIn(this.mailboxes()) : messages.names('tag');
  }

  /** Returns the bytes exactly as they were received. */
  raw(id: string): Promise<Buffer> {
    return this.#view.logRead(id, this.#view.reader.raw(id), 'raw');
  }

  /** Returns the bytes of the message inside a journal report. For any other message it is the same as `raw`. */
  original(id: string): Promise<Buffer> {
    return this.#view.logRead(id, this.#view.reader.original(id), 'original');
  }

  attachment(id: string, attachmentId: string): Promise<Attachment & { content: AsyncIterable<Buffer> }> {
    const attachment = this.#view.reader.attachment(id, attachmentId);
    return this.#view.logRead(id, attachment, `attachment ${attachmentId}`);
  }

  /** Marks, tags or moves a message. `tags` replaces the whole list. */
  async update(id: string, changes: MessageChanges): Promise<Message> {
    await new MailEdits(this.#view).update([id], changes);
    return this.#view.logRead(id, this.#view.reader.summary(id));
  }

  /**
   * Deletes one message. Throws `FORBIDDEN` in a journal or for another node's message, and `HELD` if a hold keeps the
   * message or the gate is shut.
   */
  async delete(id: string): Promise<void> {
    const { deleted, held } = await deleteMail(this.#view, { ids: [id] });
    if (deleted > 0) return;
    if (held > 0) {
      const holds = await this.holds.on(id);
      throw new MailcaskError('HELD', `Message ${id} is under a legal hold: ${holds.join(', ')}`);
    }
    const node = this.#view.folder.store.foreign.nodeOf(id);
    if (node) throw new MailcaskError('FORBIDDEN', `Message ${id} can be deleted only on its node, ${node}`);
    throw messageNotFoundError(id);
  }

  /** Deletes every match that no hold keeps, and returns how many those were. The empty query matches all mail. */
  async deleteMatching(query: string): Promise<number> {
    const { deleted } = await deleteMail(this.#view, { query });
    return deleted;
  }

  /** Lists the bags, newest first. `before` is the sequence number of the last bag of the previous page. */
  listArchives({ before = Number.MAX_SAFE_INTEGER, limit = 1000 } = {}): Archive[] {
    return listArchives(this.#view.folder.store, before, limit);
  }

  /** Answers at once, without waiting for the index. */
  status(): Status {
    const { folder, isConfined } = this.#view;
    return isConfined ? confinedStatusOf(folder, this.mailboxes()) : statusOf(folder);
  }

  /** Resolves once all mail accepted so far is searchable. */
  async indexed(): Promise<void> {
    const { store, index, cover } = this.#view.folder;
    await index.read(store.totals().lastSeq, () => undefined);
    await cover.pinNewMatches({ awaitIndex: false });
  }

  /** Commits what is waiting, abandons a roll that has not reached its rename, and frees every handle. */
  close(): Promise<void> {
    return this.#view.folder.close();
  }
}
