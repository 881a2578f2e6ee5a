// Imports one IMAP folder. The order is fetch, commit, remove at the source, note the UID: a break between any two
// steps means only that some mail is fetched again, and is then a duplicate. An item that the server does not hand
// over is reported, stays at the source, and is noted in the bookmark so that later runs try it again.
import type { ImapFlow } from 'imapflow';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { sha256 } from '../../base/sha256.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { OpenGate } from '../../cask/gate/open-gate.js';
import type { Importer } from '../../cask/importer.js';
import type { FoundMessage, Origin } from '../../formats/read/items.js';
import { requireAnswer, type Folder, type ImapAccount } from './account.js';
import { formatBookmark, parseBookmark } from './bookmark.js';
import { fetchItems, findNotices, type FetchedItem } from './fetch-items.js';
import { fromFlags } from './flags.js';

export interface PullOptions {
  cask: FrontEndCask;
  account: ImapAccount;
  importer: Importer;
  /** If this is true, mail that is safely stored here is deleted at the source. */
  delete?: boolean | undefined;
  /** If this is set, mail that is safely stored here is moved to this folder at the source. */
  moveTo?: string | undefined;
}

/** This is one run of the import. With `follow`, it lasts through many looks at the server. */
export interface Run extends PullOptions {
  /** The run has reported these failures. An item is named by its folder, UIDVALIDITY and UID. */
  reported: Set<string>;
}

interface FolderOptions {
  /** This is the server's path of the folder to which stored mail is moved. */
  moveTo: string | undefined;
  /** If this is false, the items that the run has already reported as failed are not fetched again. */
  retriesReported: boolean;
}

export async function pullFolder(
  client: ImapFlow,
  folder: Folder,
  run: Run,
  options: FolderOptions,
): Promise<void> {
  const removesAtSource = run.delete === true || options.moveTo !== undefined;
  const { uidValidity } = await client.mailboxOpen(folder.path, { readOnly: !removesAtSource });
  await new FolderPull(client, folder, run, { ...options, removesAtSource, uidValidity }).importNewItems();
}

/** Returns the place that a report about a whole folder names. */
export function originOfFolder(account: ImapAccount, folder: Folder): Origin {
  return { file: `${account.name}/${folder.name}`, offset: 0 };
}

/** Imports from a folder that the client has open. */
class FolderPull {
  readonly #bookmarkName: string;
  #lastUid = 0;
  #missed = new Set<number>();

  constructor(
    private readonly client: ImapFlow,
    private readonly folder: Folder,
    private readonly run: Run,
    private readonly options: FolderOptions & { removesAtSource: boolean; uidValidity: bigint },
  ) {
    this.#bookmarkName = `imap:${sha256(JSON.stringify([run.account.name, folder.path, run.importer.mailbox]))}`;
  }

  async importNewItems(): Promise<void> {
    const { removesAtSource, moveTo } = this.options;
    await this.#loadBookmark();
    const uids = await this.#chooseUidsToFetch();

    // The gate is opened once, when there is first something to remove.
    let opening: Promise<OpenGate | undefined> | undefined;
    for await (const items of fetchItems(this.client, uids)) {
      const messages = this.#storeMessages(items);
      if (removesAtSource && messages.size > 0) {
        opening ??= this.#openGate();
        const gate = await opening;
        if (gate) {
          const stored = Array.from(messages, ([uid, { raw }]) => ({ uid, sha256: sha256(raw) }));
          const answer = await gate.removeAtSource(this.client, stored, moveTo);
          requireAnswer(answer, moveTo === undefined ? 'delete' : 'move');
        }
      }
      this.#moveBookmarkPast(items);
    }
  }

  async #loadBookmark(): Promise<void> {
    const { removesAtSource, uidValidity } = this.options;
    // What is to be removed is always fetched first, so a run that removes mail reads all of the folder.
    const text = removesAtSource ? undefined : this.run.cask.feed.bookmark(this.#bookmarkName);
    const { lastUid, missed } = parseBookmark(text, uidValidity);
    this.#lastUid = lastUid;
    if (missed === 'not-recorded') {
      this.#missed = new Set(await this.#findEarlierNotices());
      this.#saveBookmark();
    } else {
      this.#missed = new Set(missed);
    }
  }

  /** Returns the UIDs of the new items and of the missed ones to try again. It forgets missed items that are gone. */
  async #chooseUidsToFetch(): Promise<number[]> {
    const retried = [...this.#missed].filter((uid) => this.#isWanted(uid));
    const lowest = retried.reduce((low, uid) => Math.min(low, uid), this.#lastUid + 1);
    const present = new Set(await listUids(this.client, `${lowest}:*`));

    const gone = retried.filter((uid) => !present.has(uid));
    for (const uid of gone) this.#missed.delete(uid);
    if (gone.length > 0) this.#saveBookmark();

    // An item counts as missed until it is stored, so the bookmark cannot pass one that this look leaves alone.
    const outstanding = [...present].filter((uid) => uid > this.#lastUid || this.#missed.has(uid));
    for (const uid of outstanding) if (!this.#isWanted(uid)) this.#missed.add(uid);
    return outstanding.filter((uid) => this.#isWanted(uid));
  }

  /** Stores the items that are messages and returns them by their UIDs. It reports each other item once in a run. */
  #storeMessages(items: FetchedItem[]): Map<number, FoundMessage> {
    const { importer, reported } = this.run;
    const messages = new Map<number, FoundMessage>();
    for (const item of items) {
      if (item.kind === 'message') {
        const { uid, raw, receivedAt, flags } = item;
        messages.set(uid, {
          kind: 'message',
          ...this.#originOf(uid),
          raw,
          mailbox: this.folder.name,
          receivedAt,
          ...fromFlags(flags),
        });
      } else if (!reported.has(this.#reportKeyOf(item.uid))) {
        reported.add(this.#reportKeyOf(item.uid));
        importer.note(this.#originOf(item.uid), 'failed', item.reason);
      }
    }
    importer.store([...messages.values()]);
    return messages;
  }

  #moveBookmarkPast(items: FetchedItem[]): void {
    for (const { kind, uid } of items) {
      if (kind === 'missed') this.#missed.add(uid);
      else this.#missed.delete(uid);
      this.#lastUid = Math.max(this.#lastUid, uid);
    }
    this.#saveBookmark();
  }

  #saveBookmark(): void {
    const text = formatBookmark(this.options.uidValidity, this.#lastUid, this.#missed);
    this.run.cask.feed.setBookmark(this.#bookmarkName, text);
  }

  /**
   * Returns the open gate, or undefined if it is shut. Mail is then still imported, and that it stays at the source
   * is reported once for each cause.
   */
  async #openGate(): Promise<OpenGate | undefined> {
    const { cask, account, importer, reported } = this.run;
    try {
      return await cask.openGate();
    } catch (error) {
      if (errorCode(error) !== 'HELD') throw error;
      const reason = `its mail is imported, and stays at the source. ${formatErrorForUser(error)}`;
      const key = JSON.stringify([this.folder.path, reason]);
      if (!reported.has(key)) importer.note(originOfFolder(account, this.folder), 'failed', reason);
      reported.add(key);
      return undefined;
    }
  }

  /**
   * Finds the notices that an older release took for mail and moved its bookmark past. If the server refuses the
   * search, that is reported and the import goes on, because new mail must not wait for it.
   */
  async #findEarlierNotices(): Promise<number[]> {
    const { account, importer } = this.run;
    try {
      return await findNotices(this.client, await listUids(this.client, `1:${this.#lastUid}`));
    } catch (error) {
      if (!this.client.usable) throw error;
      const { message } = account.errors.toUserError(
        'earlier imports were not checked for Exchange notices',
        error,
      );
      importer.note(originOfFolder(account, this.folder), 'warning', message);
      return [];
    }
  }

  #isWanted(uid: number): boolean {
    return this.options.retriesReported || !this.run.reported.has(this.#reportKeyOf(uid));
  }

  #reportKeyOf(uid: number): string {
    return JSON.stringify([this.folder.path, String(this.options.uidValidity), uid]);
  }

  #originOf(uid: number): Origin {
    return { file: `${this.run.account.name}/${this.folder.name}, UID ${uid}`, offset: 0 };
  }
}

/** Returns the UIDs of the open folder in a range, lowest first. A range up to `*` always has the highest UID. */
async function listUids(client: ImapFlow, range: string): Promise<number[]> {
  const answer = await client.search({ uid: range }, { uid: true });
  return requireAnswer(answer, 'search').sort((a, b) => a - b);
}
