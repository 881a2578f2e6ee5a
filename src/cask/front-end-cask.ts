// This is a `Cask` with the further operations that Mailcask's own front ends use: the HTTP API, the commands, MCP and
// the clients. None of them is part of the library, so they may change.
import type { RawEmail } from '../formats/write/formatter.js';
import { downloadBag, type BagDownload } from './archive/bag-download.js';
import { Cask } from './cask.js';
import { ForwardQueue } from './custody/forward-queue.js';
import { MailEdits } from './custody/mail-edits.js';
import { deleteMail, type Deletion, type MailSelection } from './custody/remove-mail.js';
import type { MailChange } from './data-folder.js';
import { EarlierCopies } from './earlier-copies.js';
import { FolderView } from './folder-view.js';
import type { OpenGate } from './gate/open-gate.js';
import type { Histogram } from './search/histogram.js';
import type { MailFeed } from './search/mail-feed.js';
import type { Actor } from './store/audit-entries.js';
import type { Arrival } from './store/message-writer.js';
import type { NewMessage } from './store/store.js';

/** @internal */
export class FrontEndCask extends Cask {
  readonly feed: MailFeed;
  readonly edits: MailEdits;
  readonly forwardQueue: ForwardQueue;
  readonly #view: FolderView;

  constructor(view: FolderView) {
    super(view);
    this.#view = view;
    this.feed = view.feed;
    this.edits = new MailEdits(view);
    this.forwardQueue = new ForwardQueue(view.folder.store, view.trail);
  }

  /** Returns the same folder for another caller. With `mailboxes`, that caller reads only those. */
  as(actor: Actor, mailboxes?: readonly string[]): FrontEndCask {
    return new FrontEndCask(new FolderView(this.#view.folder, actor, mailboxes));
  }

  /** Stores mail that came by no SMTP connection. The audit log says who added it, as its envelope cannot. */
  async submit(arrival: Arrival): Promise<string> {
    const id = await this.#view.folder.writer.accept(arrival);
    this.#view.trail.recordIfOn({ action: 'add', messages: [id] });
    return id;
  }

  /** Stores mail that was received earlier. An id is null where the mailbox already has those bytes. */
  addUnlessPresent(messages: readonly NewMessage[]): (string | null)[] {
    const { store, writer, index } = this.#view.folder;
    writer.disk.assertRoom();
    const ids = store.commit(() => {
      const idsOrNull = store.appendUnlessPresent(messages);
      const addedIds = idsOrNull.filter((id) => id !== null);
      if (addedIds.length > 0) {
        this.#view.trail.recordIfOn({ action: 'add', messages: addedIds });
        store.setFact('lastImport', addedIds.at(-1));
      }
      return idsOrNull;
    });
    index.wake();
    return ids;
  }

  /** Returns what one import uses to find the mail that the folder has from elsewhere. */
  earlierCopies(): EarlierCopies {
    const { store, index } = this.#view.folder;
    return new EarlierCopies(store, index);
  }

  /**
   * Yields the matching mail that arrives after a position, until the signal aborts. Meanwhile it calls `onChange` for
   * each change that this process makes to mail which the caller may see.
   */
  follow(
    query: string,
    from: number,
    signal: AbortSignal,
    onChange: (change: MailChange) => void,
  ): ReturnType<MailFeed['follow']> {
    const { folder, reader, trail } = this.#view;
    trail.recordIfOn({ action: 'search', query });
    const passOnVisiblePart = (change: MailChange, mailboxes: readonly string[]): void => {
      const ids = change.ids.filter((_id, at) => reader.canSee(mailboxes[at] ?? ''));
      if (ids.length > 0) onChange({ ...change, ids });
    };
    if (!signal.aborted) folder.changes.on('change', passOnVisiblePart);
    signal.addEventListener('abort', () => folder.changes.off('change', passOnVisiblePart), { once: true });
    return this.feed.follow(query, from, signal);
  }

  histogram(query: string): Promise<Histogram> {
    return this.#view.logSearch(query, this.#view.reader.histogram(query));
  }

  /** Returns the matches with their bytes, oldest first, and logs that as an export to `destination`. */
  exportTo(query: string, destination: string): Promise<AsyncIterable<RawEmail>> {
    return this.#view.readMatches({ action: 'export', query, format: destination });
  }

  /** Deletes the selected mail, and also counts what holds have kept of it. */
  deleteMail(selection: MailSelection): Promise<Deletion> {
    return deleteMail(this.#view, selection);
  }

  /** Opens the gate for removing mail. Throws `HELD` if it is shut. */
  openGate(): Promise<OpenGate> {
    return this.#view.folder.gate.open();
  }

  async downloadBag(sequence: number): Promise<BagDownload> {
    const download = await downloadBag(this.#view.folder.store, sequence);
    this.#view.trail.recordIfOn({ action: 'download-bag', bag: sequence });
    return download;
  }

  /**
   * Returns the age at which mail expires: that of this config, or else the one that the folder's server was last
   * given.
   */
  maxAge(): number | undefined {
    const { store, config } = this.#view.folder;
    const remembered = store.fact('maxAge');
    return config.retention.maxAge ?? (remembered === undefined ? undefined : Number(remembered));
  }

  /** Returns how many messages have each tag. It counts in all mailboxes, so it is not for a confined caller. */
  countByTag(): Map<string, number> {
    return this.#view.folder.store.messages.countByTag();
  }

  /** Returns how many messages this process has removed. */
  deletedCount(): number {
    return this.#view.folder.deletedCount;
  }
}
