// Changes and removes mail, a page at a time, under the holds and the audit log, and tells listeners in this process.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { MailcaskError } from '../../base/errors.js';
import { fold } from '../../base/fold.js';
import { quoteValue } from '../../base/query-value.js';
import type { Gate } from '../gate/gate.js';
import type { HoldCover } from '../gate/hold-cover.js';
import type { OpenGate } from '../gate/open-gate.js';
import { checkLabel, checkTags } from '../../message/labels.js';
import type { MailReader } from '../search/mail-reader.js';
import { assertUnambiguous } from '../search/query/query.js';
import type { MessageChanges, Store } from '../store/store.js';
import type { AuditTrail } from '../store/audit-trail.js';

export const REMOVED_AT_ONCE = 200;

export type MailChange =
  { kind: 'updated'; ids: string[]; changes: MessageChanges } | { kind: 'deleted'; ids: string[] };

export interface Deletion {
  deleted: number;
  /** Matches that a hold has kept. */
  held: number;
}

export type RemovalCause = { by: 'user' } | { by: 'retention'; rule: string };

/** @internal */
export interface EditParts {
  store: Store;
  reader: MailReader;
  gate: Gate;
  cover: HoldCover;
  trail: AuditTrail;
  /** Whether the folder was opened as a journal, whatever it remembers. */
  journal: boolean;
  /** `mailboxes` has the mailbox of each of the ids. */
  announce: (change: MailChange, mailboxes: readonly string[]) => void;
  /** Gives the space of removed mail back. */
  tidy: (gate: OpenGate) => Promise<void>;
}

/** @internal */
export class MailEdits {
  constructor(private readonly parts: EditParts) {}

  /** Passes over ids that are not there. */
  async update(asked: readonly string[], { read, tags, mailbox }: MessageChanges): Promise<void> {
    const { store, cover, trail, announce } = this.parts;
    const labels = {
      tags: tags && checkTags(tags),
      mailbox: mailbox === undefined ? undefined : checkLabel('mailbox', mailbox),
    };
    const changes = { read, ...labels };
    await cover.pinMatches(asked);
    const ids = store.commit(() => {
      const messages = asked.filter((id) => store.update(id, changes));
      if (messages.length > 0 && (tags ?? mailbox)) trail.note({ action: 'change', messages, ...labels });
      return messages;
    });
    announce(
      { kind: 'updated', ids, changes },
      ids.map((id) => store.get(id)?.receipt.mailbox ?? ''),
    );
    await cover.pinMatches(ids);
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

  async deleteMatching(query: string): Promise<Deletion> {
    this.#assertDeletable();
    assertUnambiguous(query, 'delete');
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

  /** Removes the folder's own messages through the gate, and accounts for them. A journal allows it only for retention. */
  async remove(
    gate: OpenGate,
    ids: readonly string[],
    cause: RemovalCause,
  ): Promise<{ gone: string[]; held: string[] }> {
    const { store, trail, announce } = this.parts;
    const { removed, held } = await gate.removeMessages(ids, (going) => {
      if (cause.by === 'user') this.#assertDeletable();
      // Each message that leaves a signed bag must be accounted for.
      const isLogged = trail.isOn || store.fact('signingKey') !== undefined;
      for (const [bag, together] of groupBy(going, (message) => message.bag)) {
        const messages = together.map(({ id }) => id);
        if (isLogged)
          trail.record(
            cause.by === 'user'
              ? { action: 'delete', messages, bag }
              : { action: 'expire', messages, bag, rule: cause.rule },
          );
        if (cause.by === 'retention' && bag !== null) store.bags.keepTags(bag);
      }
    });
    const gone = removed.map(({ id }) => id);
    announce(
      { kind: 'deleted', ids: gone },
      removed.map(({ mailbox }) => mailbox),
    );
    return { gone, held };
  }

  async #deleteAll(
    batches: () => AsyncIterable<readonly string[]> | Iterable<readonly string[]>,
  ): Promise<Deletion> {
    this.#assertDeletable();
    const gate = await this.parts.gate.open();
    const total = { deleted: 0, held: 0 };
    for await (const batch of batches()) {
      const { gone, held } = await this.remove(gate, batch, { by: 'user' });
      total.deleted += gone.length;
      total.held += held.length;
    }
    if (total.deleted > 0) await this.parts.tidy(gate);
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
