// The data folder as one caller sees it. Its reader is confined to the caller's mailboxes, and its audit trail writes
// in the caller's name.
import type { DataFolder } from './data-folder.js';
import { MailFeed } from './search/mail-feed.js';
import { MailReader, type MessageWithBytes } from './search/mail-reader.js';
import type { Actor, AuditEvent } from './store/audit-entries.js';
import { AuditTrail } from './store/audit-trail.js';

/** @internal */
export class FolderView {
  readonly reader: MailReader;
  readonly feed: MailFeed;
  readonly trail: AuditTrail;
  readonly isConfined: boolean;

  /** Without `mailboxes`, the caller reads all mail. What a caller may change is for the front end to check. */
  constructor(
    readonly folder: DataFolder,
    actor: Actor,
    mailboxes?: readonly string[],
  ) {
    const { store, index, now, signal } = folder;
    const foldedMailboxes = mailboxes?.map((name) => name.toLowerCase());
    this.reader = new MailReader(store, index, now, signal, foldedMailboxes);
    this.feed = new MailFeed(store, index, this.reader, now);
    this.trail = new AuditTrail(store, actor, now, folder.recentReads);
    this.isConfined = mailboxes !== undefined;
  }

  /** Returns the matches of the event's query with their bytes, oldest first, once the event is in the audit log. */
  async readMatches(event: AuditEvent & { query: string }): Promise<AsyncIterable<MessageWithBytes>> {
    const pages = await this.reader.pages(event.query);
    this.trail.recordIfOn(event);
    return this.reader.withBytes(pages);
  }

  /** Passes the answer to a search on, once the search is in the audit log. */
  async logSearch<Result>(query: string, answer: Promise<Result>): Promise<Result> {
    const result = await answer;
    this.trail.recordIfOn({ action: 'search', query });
    return result;
  }

  /** Passes a message, or the named part of it, on once the read is in the audit log. */
  async logRead<Result>(id: string, answer: Promise<Result>, part?: string): Promise<Result> {
    const result = await answer;
    this.trail.recordIfOn({ action: 'read', messages: [id], ...(part && { part }) });
    return result;
  }
}

/**
 * A `Cask` keeps its view under this symbol, as all of its named members are part of the library. A property, unlike a
 * private field, is still there on a proxy or a copy of the `Cask`.
 */
const GET_VIEW = Symbol('getView');

/** @internal */
export function rememberViewOf(cask: object, view: FolderView): void {
  Object.assign(cask, { [GET_VIEW]: () => view });
}

/**
 * Returns the view behind a `Cask` that a program has handed back, as to `new ArchiveManager`.
 * @internal
 */
export function viewOfCask(cask: object): FolderView {
  const getView = (cask as { [GET_VIEW]?: () => FolderView })[GET_VIEW];
  if (!getView) throw new TypeError('Expected a data folder that was opened with openCask');
  return getView();
}
