// Imports one IMAP folder. The order is fetch, commit, remove at the source, note the UID: a break between any two
// steps means only that some mail is fetched again, and is then a duplicate. An item that the server does not hand
// over is reported, stays at the source, and is noted in the bookmark so that later runs try it again.
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import type { OpenGate } from '../../cask/gate/open-gate.js';
import type { FoundMessage, Origin } from '../../formats/read/items.js';
import { DEFAULT_MAILBOX } from '../../message/labels.js';
import { requireAnswer } from './account.js';
import {
  MAX_MISSED,
  bookmarkNameOf,
  formatBookmark,
  formatBoundedBookmark,
  parseBookmark,
} from './bookmark.js';
import { ItemFetcher, findNotices, type FetchedItem, type FetchedMessage } from './fetch-items.js';
import { fromFlags } from './flags.js';
import { earlierMailboxOf, isGmail, tagsOfLabels } from './gmail.js';
import { CommandFailure, OpenFolder } from './open-folder.js';
import { originOfFolder, reportOnce, type Run } from './run.js';
import type { Source } from './sources.js';

interface FolderOptions {
  /** If this is false, the items that the run has already reported as failed are not fetched again. */
  retriesReported: boolean;
}

export async function pullFolder(source: Source, run: Run, options: FolderOptions): Promise<void> {
  const { path } = source.folder;
  const readOnly = source.afterImport.action === 'keep';
  // A folder that is not due is opened too, because IDLE watches the open one.
  const open = await OpenFolder.open(run.connection, run.account, path, { readOnly });
  if (!run.retryDelays.isDue(path)) return;
  await new FolderPull(open, source, run, options).importItems();
  run.retryDelays.noteSuccess(path);
}

class FolderPull {
  /** This names the bookmark that the folder has when it is imported into a mailbox of its own. */
  readonly #folderBookmarkName: string;
  readonly #bookmarkName: string;
  readonly #removesAtSource: boolean;
  readonly #isGmail: boolean;
  readonly #fetcher: ItemFetcher;
  #lastUid = 0;
  /** The item whose last try is longest ago comes first. */
  #missed = new Set<number>();
  /** The gate is opened once, when there is first something to remove. */
  #gate: Promise<OpenGate | undefined> | undefined;

  constructor(
    private readonly open: OpenFolder,
    private readonly source: Source,
    private readonly run: Run,
    private readonly options: FolderOptions,
  ) {
    this.#folderBookmarkName = bookmarkNameOf(run.account.name, source.folder.path, run.importer.mailbox);
    this.#bookmarkName = source.gmailAccount ? `${this.#folderBookmarkName}:gmail` : this.#folderBookmarkName;
    this.#removesAtSource = source.afterImport.action !== 'keep';
    this.#isGmail = isGmail(open.client);
    this.#fetcher = new ItemFetcher(open);
  }

  async importItems(): Promise<void> {
    await this.#loadBookmark();
    const { fresh, retried } = await this.#chooseUidsToFetch();
    // New mail comes first, so that it does not wait for items that are likely to fail again.
    for await (const items of this.#fetcher.fetchNew(fresh)) await this.#importBatch(items);
    for await (const items of this.#fetcher.fetchAgain(retried)) await this.#importBatch(items);
  }

  async #importBatch(items: FetchedItem[]): Promise<void> {
    const messages = items.filter((item) => item.kind === 'message');
    this.#reportFailures(items);
    if (messages.length > 0) {
      const found = new Map(messages.map((message) => [message.uid, this.#toFoundMessage(message)]));
      const hashOfCopy = await this.run.importer.add([...found.values()]);
      if (this.#removesAtSource)
        await this.#removeAtSource(
          Array.from(found, ([uid, message]) => ({ uid, sha256: hashOfCopy(message) })),
        );
      else this.#fetcher.servedUid = messages.at(-1)?.uid;
    }
    this.#moveBookmarkPast(items);
  }

  async #loadBookmark(): Promise<void> {
    const { cask, longBookmarks } = this.run;
    // A Gmail account that was imported folder by folder goes on from the bookmarks of those imports.
    const text =
      longBookmarks.get(this.#bookmarkName) ??
      cask.feed.bookmark(this.#bookmarkName) ??
      cask.feed.bookmark(this.#folderBookmarkName);
    const { lastUid, missed } = parseBookmark(text, this.open.uidValidity);
    // What is to be removed is always fetched first, so a run that removes mail reads all of the folder.
    this.#lastUid = this.#removesAtSource ? 0 : lastUid;
    if (missed !== 'not-recorded') {
      this.#missed = new Set(missed);
    } else if (!this.#removesAtSource && !this.#isGmail) {
      this.#missed = new Set(await this.#findEarlierNotices());
      this.#saveBookmark();
    }
  }

  /** Returns the UIDs of the new items and of the missed ones to try again. It forgets missed items that are gone. */
  async #chooseUidsToFetch(): Promise<{ fresh: number[]; retried: number[] }> {
    const wanted = [...this.#missed].filter((uid) => this.#isWanted(uid));
    const lowest = wanted.reduce((low, uid) => Math.min(low, uid), this.#lastUid + 1);
    const present = new Set(await this.open.listUids(`${lowest}:*`));

    const gone = wanted.filter((uid) => !present.has(uid));
    for (const uid of gone) this.#missed.delete(uid);
    if (gone.length > 0) this.#saveBookmark();

    const unseen = [...present].filter((uid) => uid > this.#lastUid && !this.#missed.has(uid));
    // An item counts as missed until it is stored, so the bookmark cannot pass one that this look leaves alone.
    for (const uid of unseen) if (!this.#isWanted(uid)) this.#missed.add(uid);
    return {
      fresh: unseen.filter((uid) => !this.#missed.has(uid)),
      retried: wanted.filter((uid) => present.has(uid)),
    };
  }

  /** Reports each item that is no message, once in a run. */
  #reportFailures(items: FetchedItem[]): void {
    const { importer, reported, retryDelays } = this.run;
    for (const item of items) {
      if (item.kind === 'message') continue;
      const key = this.#keyOf(item.uid);
      if (item.kind === 'missed' && item.lostConnection) retryDelays.noteFailure(key);
      if (!reported.has(key)) importer.note(this.#originOf(item.uid), 'failed', item.reason);
      reported.add(key);
    }
  }

  #toFoundMessage({ uid, raw, receivedAt, flags, labels }: FetchedMessage): FoundMessage {
    const { folder, gmailAccount } = this.source;
    const { read, tags: flagTags } = fromFlags(flags);
    const labelTags = this.#isGmail ? tagsOfLabels(labels ?? [], folder) : [];
    const tags = [...new Set([...flagTags, ...labelTags])];
    const message = { kind: 'message' as const, ...this.#originOf(uid), raw, receivedAt, read, tags };
    if (!gmailAccount) return { ...message, mailbox: folder.name };
    const earlierMailbox = earlierMailboxOf(labelTags, folder, gmailAccount.importedFolders);
    return { ...message, mailbox: DEFAULT_MAILBOX, earlierMailbox };
  }

  async #removeAtSource(stored: { uid: number; sha256: string }[]): Promise<void> {
    const { afterImport } = this.source;
    this.#gate ??= this.#openGate();
    const gate = await this.#gate;
    if (!gate) return;
    const moveTo = afterImport.action === 'move' ? afterImport.path : undefined;
    requireAnswer(await gate.removeAtSource(this.open.client, stored, moveTo), afterImport.action);
  }

  #moveBookmarkPast(items: FetchedItem[]): void {
    for (const { kind, uid } of items) {
      // A postponed item keeps its place, and one that has failed again goes to the end, so that each gets its turn.
      if (kind !== 'postponed') this.#missed.delete(uid);
      if (kind === 'missed') this.#missed.add(uid);
      this.#lastUid = Math.max(this.#lastUid, uid);
    }
    this.#saveBookmark();
  }

  #saveBookmark(): void {
    const { cask, longBookmarks } = this.run;
    const { uidValidity } = this.open;
    const missed = [...this.#missed];
    cask.feed.setBookmark(this.#bookmarkName, formatBoundedBookmark(uidValidity, this.#lastUid, missed));
    if (missed.length > MAX_MISSED)
      longBookmarks.set(this.#bookmarkName, formatBookmark(uidValidity, this.#lastUid, missed));
    else longBookmarks.delete(this.#bookmarkName);
  }

  /**
   * Returns the open gate, or undefined if it is shut. Mail is then still imported, and that it stays at the source
   * is reported once for each cause.
   */
  async #openGate(): Promise<OpenGate | undefined> {
    const { cask, account } = this.run;
    try {
      return await cask.openGate();
    } catch (error) {
      if (errorCode(error) !== 'HELD') throw error;
      const reason = `its mail is imported, and stays at the source. ${formatErrorForUser(error)}`;
      reportOnce(this.run, originOfFolder(account, this.source.folder), 'failed', reason);
      return undefined;
    }
  }

  /**
   * Finds the notices that an older release took for mail and moved its bookmark past. If the search fails, that is
   * reported and the import goes on, because new mail must not wait for it.
   */
  async #findEarlierNotices(): Promise<number[]> {
    const { account, importer } = this.run;
    const notices = await this.open.attempt(async (client) =>
      findNotices(client, await this.open.listUids(`1:${this.#lastUid}`)),
    );
    if (!(notices instanceof CommandFailure)) return notices;
    const reason = `the search of earlier imports for Exchange notices failed: ${notices.reason}`;
    importer.note(originOfFolder(account, this.source.folder), 'warning', reason);
    return [];
  }

  #isWanted(uid: number): boolean {
    const key = this.#keyOf(uid);
    if (!this.run.retryDelays.isDue(key)) return false;
    return this.options.retriesReported || !this.run.reported.has(key);
  }

  #keyOf(uid: number): string {
    return JSON.stringify([this.source.folder.path, String(this.open.uidValidity), uid]);
  }

  #originOf(uid: number): Origin {
    return { file: `${this.run.account.name}/${this.source.folder.name}, UID ${uid}`, offset: 0 };
  }
}
