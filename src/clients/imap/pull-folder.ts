// Imports one IMAP folder. The order is fetch, commit, remove at the source, note the UID: a break between any two
// steps means only that some mail is fetched again, and is then a duplicate. An item that the server does not hand
// over is reported, stays at the source, and is noted in the bookmark so that later runs try it again.
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { sha256 } from '../../base/sha256.js';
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
import {
  ItemFetcher,
  NothingServedError,
  findNotices,
  type FetchedItem,
  type FetchedMessage,
} from './fetch-items.js';
import { fromFlags } from './flags.js';
import { isGmail, tagsOfLabels } from './gmail.js';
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

/** A folder that lists removed mail has a bookmark for each way of removal. It says how far the removal has come. */
function bookmarkSuffixOf({ gmailAccount, listsRemovedMail, afterImport }: Source): string {
  const suffix = gmailAccount ? ':gmail' : '';
  return listsRemovedMail ? `${suffix}:${sha256(JSON.stringify(afterImport))}` : suffix;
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
  #isGateShut = false;

  constructor(
    private readonly open: OpenFolder,
    private readonly source: Source,
    private readonly run: Run,
    private readonly options: FolderOptions,
  ) {
    this.#folderBookmarkName = bookmarkNameOf(run.account.name, source.folder.path, run.importer.mailbox);
    this.#bookmarkName = this.#folderBookmarkName + bookmarkSuffixOf(source);
    this.#removesAtSource = source.afterImport.action !== 'keep';
    this.#isGmail = isGmail(open.client);
    this.#fetcher = new ItemFetcher(open);
  }

  async importItems(): Promise<void> {
    await this.#loadBookmark();
    const { fresh, retried } = await this.#chooseUidsToFetch();
    // New mail comes first, so that it does not wait for items that are likely to fail again.
    try {
      for await (const items of this.#fetcher.fetchNew(fresh)) await this.#importBatch(items);
    } catch (error) {
      // New items that all fail must not keep back the missed ones, which the server may serve by now. Only those
      // before the new items are tried, so that the bookmark does not move past these.
      if (error instanceof NothingServedError) {
        const firstUntried = fresh.find((uid) => uid > this.#lastUid) ?? Infinity;
        await this.#importAgain(retried.filter((uid) => uid < firstUntried));
      }
      throw error;
    }
    await this.#importAgain(retried);
  }

  async #importAgain(uids: readonly number[]): Promise<void> {
    for await (const items of this.#fetcher.fetchAgain(uids)) await this.#importBatch(items);
  }

  async #importBatch(items: FetchedItem[]): Promise<void> {
    const messages = items.filter((item) => item.kind === 'message');
    this.#reportFailures(items);
    if (messages.length > 0) {
      const stored = await this.#store(messages);
      if (this.#removesAtSource) await this.#removeAtSource(stored);
      else this.#fetcher.servedUid = messages.at(-1)?.uid;
    }
    this.#moveBookmarkPast(items);
  }

  /** Stores the messages that are no duplicates. For every message, it returns the hash of the copy that is here. */
  async #store(messages: FetchedMessage[]): Promise<{ uid: number; sha256: string }[]> {
    const { importer } = this.run;
    const earlierHashes = await this.#findInFolderMailboxes(messages);
    const entries = messages.map((message, at) => ({
      uid: message.uid,
      found: this.#toFoundMessage(message),
      earlierHash: earlierHashes[at],
    }));
    const unknown = entries.filter(({ earlierHash }) => !earlierHash).map(({ found }) => found);
    importer.summary.duplicate += entries.length - unknown.length;
    const hashOfCopy = await importer.add(unknown);
    return entries.map(({ uid, found, earlierHash }) => ({ uid, sha256: earlierHash ?? hashOfCopy(found) }));
  }

  /**
   * Returns the hashes of the copies that came in when a Gmail account was imported folder by folder. A mail's labels
   * may have changed since then, so the mailboxes of all those folders are searched.
   */
  async #findInFolderMailboxes(messages: FetchedMessage[]): Promise<(string | undefined)[]> {
    const { cask, importer } = this.run;
    const importedFolders = this.source.gmailAccount?.importedFolders ?? [];
    // The importer itself searches the mailbox that the mail goes into, and warns if the index fails.
    const mailboxes = importedFolders.map(({ name }) => name).filter((name) => name !== DEFAULT_MAILBOX);
    if (mailboxes.length === 0 || importer.mailbox !== undefined) return [];
    const sought = messages.map(({ raw }) => ({ raw, mailboxes }));
    return cask.earlierCopies().find(sought, () => undefined);
  }

  async #loadBookmark(): Promise<void> {
    const { cask, longBookmarks } = this.run;
    const { listsRemovedMail } = this.source;
    // A Gmail account that was imported folder by folder goes on from the bookmarks of those imports.
    const text =
      longBookmarks.get(this.#bookmarkName) ??
      cask.feed.bookmark(this.#bookmarkName) ??
      (listsRemovedMail ? undefined : cask.feed.bookmark(this.#folderBookmarkName));
    const { lastUid, missed } = parseBookmark(text, this.open.uidValidity);
    // What is to be removed is always fetched first, so a run that removes mail reads all that it has not removed.
    this.#lastUid = this.#removesAtSource && !listsRemovedMail ? 0 : lastUid;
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
    return { ...message, mailbox: gmailAccount ? DEFAULT_MAILBOX : folder.name };
  }

  async #removeAtSource(stored: { uid: number; sha256: string }[]): Promise<void> {
    const { afterImport } = this.source;
    this.#gate ??= this.#openGate();
    const gate = await this.#gate;
    this.#isGateShut = !gate;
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
    // Such a bookmark must not pass mail that is still to be removed.
    if (this.source.listsRemovedMail && this.#isGateShut) return;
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
