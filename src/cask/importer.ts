// Stores what the readers find, in batches, and accounts for every item.
import { inBatches } from '../base/batches.js';
import { formatErrorForUser } from '../base/errors.js';
import { sha256 } from '../base/sha256.js';
import { MB } from '../base/units.js';
import type { FoundMessage, Origin } from '../formats/read/items.js';
import type { MboxDialect } from '../formats/read/mbox-scanner.js';
import { MailFinder } from '../formats/read/walk.js';
import { NO_ENVELOPE } from '../message/derived-fields.js';
import { isStorableTime } from '../message/ids.js';
import { MAX_TAGS, checkLabel, toLabel, toMailbox } from '../message/labels.js';
import type { EarlierCopies, SoughtMessage } from './earlier-copies.js';
import type { FrontEndCask } from './front-end-cask.js';
import type { NewMessage } from './store/store.js';

const BATCH_LIMITS = { items: 200, bytes: 2 * MB };
const MAX_NOTES_KEPT = 1000;

type Source = 'files' | 'account';

export interface ImportNote extends Origin {
  kind: 'failed' | 'skipped' | 'warning';
  reason: string;
}

export interface ImportSummary {
  imported: number;
  duplicate: number;
  skipped: number;
  failed: number;
  /** This many imported messages are older than `retention.maxAge` already. It is left out if there are none. */
  overdue?: number;
  /** This many imported messages were converted from Outlook items. It is left out if there are none. */
  converted?: number;
  /** Only the first 1,000 notes of each kind are kept. */
  notes: ImportNote[];
}

export interface ImportOptions {
  /** This mailbox is used in place of those that the source names. */
  mailbox?: string | undefined;
  dialect?: MboxDialect | undefined;
  /** With this, Outlook's reports, invitations and posts are imported too. */
  outlookNotices?: boolean | undefined;
  onNote?: (note: ImportNote) => void;
  /** `bytes` have been read from the source so far. */
  onProgress?: (bytes: number, summary: ImportSummary) => void;
  now?: () => number;
}

/**
 * The same bytes in the same mailbox are a duplicate, so an import that was cut off can simply be run again. So is
 * another copy of a mail that the mailbox has from elsewhere, as `earlier-copies.ts` explains.
 */
export class Importer {
  readonly summary: ImportSummary = { imported: 0, duplicate: 0, skipped: 0, failed: 0, notes: [] };
  readonly mailbox: string | undefined;
  readonly #noteCounts = { failed: 0, skipped: 0, warning: 0 };
  readonly #earlierCopies: EarlierCopies;
  #hasWarnedOfIndex = false;
  #bytesRead = 0;

  constructor(
    private readonly cask: FrontEndCask,
    private readonly options: ImportOptions = {},
  ) {
    this.mailbox = options.mailbox === undefined ? undefined : checkLabel('mailbox', options.mailbox);
    this.#earlierCopies = cask.earlierCopies();
  }

  note({ file, offset }: Origin, kind: ImportNote['kind'], reason: string, count = 1): void {
    if (kind !== 'warning') this.summary[kind] += count;
    this.#noteCounts[kind]++;
    if (this.#noteCounts[kind] <= MAX_NOTES_KEPT) this.summary.notes.push({ kind, file, offset, reason });
    this.options.onNote?.({ kind, file, offset, reason });
  }

  /**
   * Stores the messages that are no duplicates, and counts all in the summary. When it resolves, they are on disk.
   * It returns a function that gives, for any of the messages, the SHA-256 of the copy that the folder has.
   */
  add(messages: readonly FoundMessage[]): Promise<(message: FoundMessage) => string> {
    return this.#add(messages, 'account');
  }

  async #add(messages: readonly FoundMessage[], source: Source): Promise<(message: FoundMessage) => string> {
    const hashes = await this.#earlierCopies.find(
      messages.map((message) => toSoughtMessage(message, this.mailbox, source)),
      (error) => this.#warnOfIndex(messages[0], error),
    );
    const copies = new Map(messages.map((message, at) => [message, hashes[at]]));
    const unknown = messages.filter((message) => !copies.get(message));
    this.#store(unknown);
    this.summary.duplicate += messages.length - unknown.length;
    return (message) => copies.get(message) ?? sha256(message.raw);
  }

  #warnOfIndex(origin: Origin | undefined, error: unknown): void {
    if (!origin || this.#hasWarnedOfIndex) return;
    this.#hasWarnedOfIndex = true;
    const risk = 'mail may be stored again if the mailbox has it with other line ends or status fields';
    this.note(origin, 'warning', `${risk}, as the index cannot be asked: ${formatErrorForUser(error)}`);
  }

  /** Stores and counts the messages. Here only the same bytes in the same mailbox are a duplicate. */
  #store(messages: readonly FoundMessage[]): void {
    const { now = Date.now, onProgress } = this.options;
    const newMessages = messages.map((message) => toNewMessage(message, this.mailbox, now));
    const ids = this.cask.addUnlessPresent(newMessages);
    this.#earlierCopies.noteStored(ids.filter((id) => id !== null));
    const cutoff = now() - (this.cask.maxAge() ?? Infinity);
    const overdue = newMessages.filter(({ receivedAt }, at) => ids[at] && receivedAt < cutoff).length;
    if (overdue > 0) this.summary.overdue = (this.summary.overdue ?? 0) + overdue;
    for (const [at, message] of messages.entries()) {
      const isDuplicate = !ids[at];
      if (isDuplicate) {
        this.summary.duplicate++;
      } else {
        this.summary.imported++;
        if (message.isConverted) this.summary.converted = (this.summary.converted ?? 0) + 1;
        if (message.warning) this.note(message, 'warning', message.warning);
      }
    }
    onProgress?.(this.#bytesRead, this.summary);
  }

  /** Imports all mail in these files and folders. It stops if the store fails, as reading on would only fail more. */
  async readFiles(paths: readonly string[]): Promise<ImportSummary> {
    for await (const batch of inBatches(this.#messagesIn(paths), ({ raw }) => raw.length, BATCH_LIMITS)) {
      try {
        await this.#add(batch, 'files');
      } catch (error) {
        const reason = `not stored, and the import stopped here: ${formatErrorForUser(error)}`;
        for (const message of batch) this.note(message, 'failed', reason);
        break;
      }
    }
    return this.summary;
  }

  async *#messagesIn(paths: readonly string[]): AsyncGenerator<FoundMessage> {
    const { dialect, outlookNotices, onProgress } = this.options;
    const walk = new MailFinder({
      dialect,
      outlookNotices,
      exclude: this.cask.folder,
      onProgress: (bytes) => {
        this.#bytesRead += bytes;
      },
    });
    for (const path of paths) {
      for await (const item of walk.items(path)) {
        onProgress?.(this.#bytesRead, this.summary);
        if (item.kind === 'message') yield item;
        else this.note(item, item.kind, item.reason, item.count);
      }
    }
  }
}

export async function importMail(
  cask: FrontEndCask,
  paths: readonly string[],
  options: ImportOptions = {},
): Promise<ImportSummary> {
  return new Importer(cask, options).readFiles(paths);
}

/**
 * A file's earlier mailbox is the one that Mailcask 0.1 chose. That of an account's message is another folder of the
 * same account, which any version may have imported.
 */
function toSoughtMessage(found: FoundMessage, mailbox: string | undefined, source: Source): SoughtMessage {
  const { raw, earlierMailbox } = found;
  if (mailbox !== undefined) return { raw, mailboxes: [mailbox] };
  const mailboxes = [toMailbox(found.mailbox ?? '')];
  if (earlierMailbox === undefined) return { raw, mailboxes };
  if (source === 'files') return { raw, mailboxes, oldMailbox: toMailbox(earlierMailbox) };
  return { raw, mailboxes: [...mailboxes, toMailbox(earlierMailbox)] };
}

function toNewMessage(found: FoundMessage, mailbox: string | undefined, now: () => number): NewMessage {
  const { raw, receivedAt, read = false, tags = [] } = found;
  const isDated = typeof receivedAt === 'number' && isStorableTime(receivedAt);
  return {
    raw,
    envelope: { ...NO_ENVELOPE, ...found.envelope },
    mailbox: mailbox ?? toMailbox(found.mailbox ?? ''),
    receivedAt: isDated ? receivedAt : now(),
    isUndated: !isDated,
    read,
    tags: tags.map(toLabel).filter(Boolean).slice(0, MAX_TAGS),
  };
}
