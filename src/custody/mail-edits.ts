// Changes and removes mail, a page at a time, under the holds and the audit log, and tells listeners in this process.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { MailcaskError } from '../base/errors.js';
import { fold } from '../base/fold.js';
import { quoteValue } from '../base/query-value.js';
import { checkLabel, checkTags } from '../message/labels.js';
import type { MailReader } from '../search/mail-reader.js';
import type { RemovedMessage } from '../store/removals.js';
import type { MessageChanges, Store } from '../store/store.js';
import type { AuditTrail } from './audit-trail.js';
import type { Holds } from './holds.js';

export const REMOVED_AT_ONCE = 200;

export type MailChange =
  { kind: 'updated'; ids: string[]; changes: MessageChanges } | { kind: 'deleted'; ids: string[] };

export interface Deletion {
  deleted: number;
  /** Matches that a hold has kept. */
  held: number;
}

export interface EditParts {
  store: Store;
  reader: MailReader;
  holds: Holds;
  trail: AuditTrail;
  /** Whether the folder was opened as a journal, whatever it remembers. */
  journal: boolean;
  /** `mailboxes` has the mailbox of each of the ids. */
  announce: (change: MailChange, mailboxes: readonly string[]) => void;
  /** Gives the space of removed mail back. */
  tidy: () => Promise<void>;
}

export class MailEdits {
  constructor(private readonly parts: EditParts) {}

  /** Passes over ids that are not there. */
  async update(asked: readonly string[], { read, tags, mailbox }: MessageChanges): Promise<void> {
    const { store, holds, trail, announce } = this.parts;
    const labels = {
      tags: tags && checkTags(tags),
      mailbox: mailbox === undefined ? undefined : checkLabel('mailbox', mailbox),
    };
    const changes = { read, ...labels };
    await holds.pinMatches(asked);
    const ids = store.commit(() => {
      const messages = asked.filter((id) => store.update(id, changes));
      if (messages.length > 0 && (tags ?? mailbox)) trail.note({ action: 'change', messages, ...labels });
      return messages;
    });
    announce(
      { kind: 'updated', ids, changes },
      ids.map((id) => store.get(id)?.receipt.mailbox ?? ''),
    );
    await holds.pinMatches(ids);
  }

  async updateMatching(query: string, changes: MessageChanges): Promise<void> {
    for await (const page of await this.parts.reader.pages(query))
      await this.update(
        page.map(({ id }) => id),
        changes,
      );
  }

  /** Returns its name as it is kept. */
  createMailbox(name: string): string {
    const mailbox = checkLabel('mailbox', name);
    this.parts.store.catalogue.makeMailbox(mailbox);
    return mailbox;
  }

  /** Without a new name, takes the tag off. */
  async renameTag(tag: string, name?: string): Promise<void> {
    const replacement = name === undefined ? [] : [checkLabel('tag', name)];
    for await (const page of await this.parts.reader.pages(`tag:${quoteValue(tag)}`)) {
      const renamed = (tags: string[]): string =>
        JSON.stringify([...new Set(tags.flatMap((old) => (fold(old) === fold(tag) ? replacement : old)))]);
      for (const [tags, alike] of groupBy(page, (message) => renamed(message.tags)))
        await this.update(
          alike.map(({ id }) => id),
          { tags: JSON.parse(tags) as string[] },
        );
    }
  }

  delete(ids: readonly string[]): Promise<Deletion> {
    return this.#deleteAll(() => [ids]);
  }

  deleteMatching(query: string): Promise<Deletion> {
    const { reader, store } = this.parts;
    return this.#deleteAll(async function* () {
      if (query.trim()) {
        for await (const page of await reader.pages(query)) yield page.map(({ id }) => id);
        return;
      }
      // Deleting all mail is the way out of a full disk, on which the index cannot catch up.
      const { lastSeq } = store.totals();
      const after = (seq = 0): ReturnType<Store['range']> => store.range(seq, lastSeq, REMOVED_AT_ONCE);
      for (let page = after(); page.length > 0; page = after(page.at(-1)?.seq)) {
        yield page.map(({ receipt }) => receipt.id);
        await yieldToIo();
      }
    });
  }

  /** The one way out of the store for the folder's own mail. With a `rule` it is retention, which a journal allows. Passes over other nodes' mail. */
  async remove(
    asked: readonly string[],
    rule?: string,
  ): Promise<{ removed: RemovedMessage[]; held: number }> {
    const { store, holds, trail, announce } = this.parts;
    const ids = asked.filter((id) => store.foreign.nodeOf(id) === undefined);
    const result = await holds.withUnheld(ids, (unheld) => {
      if (rule === undefined) this.#assertDeletable();
      const removed = store.removals.remove(unheld);
      // Each message that leaves a signed bag must be accounted for.
      const logged = trail.isOn || store.fact('signingKey') !== undefined;
      for (const [bag, together] of groupBy(removed, (message) => message.bag)) {
        const messages = together.map(({ id }) => id);
        if (logged)
          trail.record(
            rule === undefined
              ? { action: 'delete', messages, bag }
              : { action: 'expire', messages, bag, rule },
          );
        if (rule !== undefined && bag !== null) store.bags.keepTags(bag);
      }
      return { removed, held: ids.length - unheld.length };
    });
    announce(
      { kind: 'deleted', ids: result.removed.map(({ id }) => id) },
      result.removed.map(({ mailbox }) => mailbox),
    );
    return result;
  }

  async #deleteAll(
    batches: () => AsyncIterable<readonly string[]> | Iterable<readonly string[]>,
  ): Promise<Deletion> {
    this.#assertDeletable();
    const total = { deleted: 0, held: 0 };
    for await (const batch of batches()) {
      const { removed, held } = await this.remove(batch);
      total.deleted += removed.length;
      total.held += held;
    }
    if (total.deleted > 0) await this.parts.tidy();
    return total;
  }

  #assertDeletable(): void {
    if (this.parts.journal || this.parts.store.isJournal())
      throw new MailcaskError('FORBIDDEN', 'This data folder is a journal, and its mail cannot be deleted');
  }
}

function groupBy<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    if (group.push(item) === 1) groups.set(keyOf(item), group);
  }
  return groups;
}
