// Changes and deletes mail, a page at a time, and tells listeners in this process.
import { EventEmitter } from 'node:events';
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { quoteValue } from '../base/query-value.js';
import { checkLabel, checkTags } from '../message/labels.js';
import type { MessageChanges, Store } from '../store/store.js';
import { fold } from '../base/fold.js';
import type { MailReader } from './mail-reader.js';

const DELETED_AT_ONCE = 200;

export type MailChange =
  { kind: 'updated'; ids: string[]; changes: MessageChanges } | { kind: 'deleted'; ids: string[] };

export class MailEdits extends EventEmitter<{ change: [MailChange] }> {
  /** By this process. */
  deletedCount = 0;

  constructor(
    private readonly store: Store,
    private readonly reader: MailReader,
    private readonly journal: boolean,
    /** Gives the space of deleted mail back. */
    private readonly tidy: () => Promise<void>,
  ) {
    super();
    this.setMaxListeners(0);
  }

  /** Passes over ids that are not there. */
  update(ids: readonly string[], { read, tags, mailbox }: MessageChanges): void {
    const changes = {
      read,
      tags: tags && checkTags(tags),
      mailbox: mailbox === undefined ? undefined : checkLabel('mailbox', mailbox),
    };
    this.#announce({ kind: 'updated', ids: this.store.update(ids, () => changes), changes });
  }

  async updateMatching(query: string, changes: MessageChanges): Promise<void> {
    for await (const page of await this.reader.pages(query))
      this.update(
        page.map(({ id }) => id),
        changes,
      );
  }

  /** Without a new name, takes the tag off. */
  async renameTag(tag: string, name?: string): Promise<void> {
    const replacement = name === undefined ? [] : [checkLabel('tag', name)];
    const renamed = (id: string): MessageChanges => ({
      tags: this.store
        .get(id)
        ?.receipt.tags.flatMap((old) => (fold(old) === fold(tag) ? replacement : [old])),
    });
    for await (const page of await this.reader.pages(`tag:${quoteValue(tag)}`)) {
      for (const id of this.store.update(
        page.map((message) => message.id),
        renamed,
      )) {
        this.#announce({ kind: 'updated', ids: [id], changes: { tags: this.store.get(id)?.receipt.tags } });
      }
    }
  }

  /** Each of the deletes says how many messages there were. */
  delete(ids: readonly string[]): Promise<number> {
    return this.#deleteAll(() => [ids]);
  }

  deleteMatching(query: string): Promise<number> {
    const { reader, store } = this;
    // Deleting all mail is the way out of a full disk, on which the index cannot catch up.
    if (!query.trim()) {
      const { lastSeq } = store.totals();
      return this.#deleteWhileAny(() =>
        store.range(0, lastSeq, DELETED_AT_ONCE).map(({ receipt }) => receipt.id),
      );
    }
    return this.#deleteAll(async function* () {
      for await (const page of await reader.pages(query)) yield page.map(({ id }) => id);
    });
  }

  async keepNewest(count: number): Promise<number> {
    const { store } = this;
    const excess = (): number => store.totals().messages - count;
    return excess() <= 0
      ? 0
      : this.#deleteWhileAny(() => store.oldestIds(Math.min(Math.max(excess(), 0), DELETED_AT_ONCE)));
  }

  #deleteWhileAny(next: () => string[]): Promise<number> {
    return this.#deleteAll(async function* () {
      for (let ids = next(); ids.length > 0; ids = next()) {
        yield ids;
        await yieldToIo();
      }
    });
  }

  async #deleteAll(
    batches: () => AsyncIterable<readonly string[]> | Iterable<readonly string[]>,
  ): Promise<number> {
    this.store.assertDeletable(this.journal);
    let count = 0;
    for await (const batch of batches()) {
      const ids = this.store.remove(batch);
      count += ids.length;
      this.deletedCount += ids.length;
      this.#announce({ kind: 'deleted', ids });
    }
    if (count > 0) await this.tidy();
    return count;
  }

  #announce(change: MailChange): void {
    if (change.ids.length > 0) this.emit('change', change);
  }
}
