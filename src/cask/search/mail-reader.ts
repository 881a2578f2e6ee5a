// Offers every way of reading mail. Each read waits until the index has what was accepted before it was called.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { inBatches } from '../../base/batches.js';
import { MailcaskError, errorCode } from '../../base/errors.js';
import { MB } from '../../base/units.js';
import type { Attachment, FullMessage, Message } from '../../message/types.js';
import type { StoredMessage } from '../store/rows.js';
import type { Store } from '../store/store.js';
import { MOST_COUNTED, toHistogram, type Histogram } from './histogram.js';
import type { IndexReader, IndexedMessage } from './index-reader.js';
import type { Page } from './query/query-plan.js';
import { hintForEmptyResult, parseQuery, type Query } from './query/query.js';
import type { SearchIndex } from './search-index.js';

export const MAX_LIMIT = 1000;
export const DEFAULT_LIMIT = 50;
export const LIST_PATIENCE = 5000;
const PAGE_SIZE = 200;
const READ_AT_ONCE = { items: PAGE_SIZE, bytes: MB };
/** A list's cursor is `k` and the key of the last message of a page, in base 36. */
const CURSOR = /^k[0-9a-z]{1,10}$/;
const cursorOfKey = (key: number): string => `k${key.toString(36)}`;
const keyOfCursor = (cursor: string): number => parseInt(cursor.slice(1), 36);

export interface ListOptions {
  /** A page has at most this many messages, from 1 to 1,000. The default is 50. */
  limit?: number | undefined;
  /** Pass the cursor of a page to get the next one. */
  cursor?: string | null | undefined;
  /** Skips this many messages first. A cursor is faster, and is not moved by arrivals. */
  offset?: number;
}

export interface MessagePage {
  /** The newest message is first. */
  messages: Message[];
  /** The cursor leads to the next page, and is null on the last one. */
  cursor: string | null;
  /** If the index did not catch up in 5 seconds, this says how many messages the list could not consider. */
  behind?: number;
  /** If nothing was found, this may say which part of the query was probably meant in another way. */
  hint?: string;
}

export type MessageWithBytes = Message & { bytes: Buffer };

export const messageNotFoundError = (id: string): MailcaskError =>
  new MailcaskError('NOT_FOUND', `There is no message ${id}`);

export function checkLimit(limit: number): void {
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LIMIT)
    throw new MailcaskError('INVALID_LIMIT', `The limit must be a whole number from 1 to ${MAX_LIMIT}`);
}

export class MailReader {
  constructor(
    private readonly store: Store,
    private readonly index: SearchIndex,
    private readonly now: () => number,
    private readonly signal: AbortSignal,
    /** If these names are given, in lower case, mail in any other mailbox does not exist for this reader. */
    private readonly mailboxes?: readonly string[],
  ) {}

  canSee(mailbox: string): boolean {
    return this.mailboxes?.includes(mailbox.toLowerCase()) ?? true;
  }

  /**
   * Limits a query to this reader's mailboxes. The two are joined as trees and not as text, so no query can escape
   * the limit.
   */
  confine(query: Query): Query {
    return this.mailboxes
      ? { kind: 'and', parts: [query, { kind: 'within', mailboxes: this.mailboxes }] }
      : query;
  }

  parse(query: string | Query): Query {
    return this.confine(typeof query === 'string' ? parseQuery(query, this.now()) : query);
  }

  /** Finds a page of a query that is already confined. */
  find(reader: IndexReader, query: Query, page: Page): IndexedMessage[] {
    return this.#withVisibleThreads(reader, reader.find(query, page));
  }

  async list(text: string, { limit = DEFAULT_LIMIT, cursor, offset }: ListOptions): Promise<MessagePage> {
    checkLimit(limit);
    if (cursor && !CURSOR.test(cursor))
      throw new MailcaskError('INVALID_CURSOR', 'The cursor is not one that a list gave');
    const query = this.parse(text);
    const after = cursor ? keyOfCursor(cursor) : undefined;
    const { lastSeq } = this.store.totals();
    return this.index.read(
      lastSeq,
      (reader) => {
        const behind = this.index.countUnindexed(lastSeq);
        // One message more than the limit shows whether another page follows.
        const found = this.find(reader, query, { order: 'newest', after, offset, limit: limit + 1 });
        const last = found.length > limit ? found[limit - 1] : undefined;
        const hint = found.length === 0 && !cursor && !offset ? this.#hintFor(text) : undefined;
        return {
          messages: found.slice(0, limit).map(({ message }) => message),
          cursor: last ? cursorOfKey(last.key) : null,
          ...(behind > 0 && { behind }),
          ...(hint !== undefined && { hint }),
        };
      },
      LIST_PATIENCE,
    );
  }

  #hintFor(query: string): string | undefined {
    const { messages } = this.store;
    // A confined reader must not learn which other mailboxes and tags there are.
    if (this.mailboxes) return hintForEmptyResult(query);
    return hintForEmptyResult(query, () => [...messages.names('mailbox'), ...messages.names('tag')]);
  }

  async count(text: string | Query): Promise<number> {
    const query = this.parse(text);
    return this.index.read(this.store.totals().lastSeq, (reader) => reader.count(query), LIST_PATIENCE);
  }

  async histogram(text: string): Promise<Histogram> {
    const query = this.parse(text);
    return this.index.read(
      this.store.totals().lastSeq,
      (reader) => toHistogram(reader.times(query, MOST_COUNTED)),
      LIST_PATIENCE,
    );
  }

  /** Returns all matches among the mail accepted so far, oldest first, a page at a time. */
  async pages(text: string | Query): Promise<AsyncIterable<Message[]>> {
    const query = this.parse(text);
    const upToSeq = this.store.totals().lastSeq;
    const { index, signal } = this;
    const readPage = (after?: number): Promise<IndexedMessage[]> =>
      index.read(upToSeq, (reader) =>
        this.find(reader, query, { order: 'oldest', after, upToSeq, limit: PAGE_SIZE }),
      );
    async function* pagesFrom(firstPage: IndexedMessage[]): AsyncGenerator<Message[]> {
      let page = firstPage;
      while (page.length > 0) {
        yield page.map(({ message }) => message);
        await yieldToIo(undefined, { signal });
        if (page.length < PAGE_SIZE) return;
        page = await readPage(page.at(-1)?.key);
      }
    }
    return pagesFrom(await readPage());
  }

  /** Yields the mail up to `upToSeq` that is in no bag, in the order of its arrival. */
  async *unrolledPages(upToSeq: number): AsyncGenerator<Message[]> {
    let after = 0;
    for (;;) {
      const page = await this.index.read(upToSeq, (reader) => reader.unrolled(after, upToSeq, PAGE_SIZE));
      const last = page.at(-1);
      if (!last) return;
      yield page.map(({ message }) => message);
      await yieldToIo(undefined, { signal: this.signal });
      after = last.seq;
    }
  }

  /**
   * Yields each message with its bytes. It skips one that is deleted before its turn, and with `onDamaged` also a
   * damaged one.
   */
  async *withBytes(
    pages: AsyncIterable<Message[]>,
    onDamaged?: (error: unknown) => void,
  ): AsyncGenerator<MessageWithBytes> {
    for await (const page of pages) {
      for await (const batch of inBatches(page, ({ size }) => size, READ_AT_ONCE)) {
        const readers = this.store.raw.readers(batch.map(({ id }) => id));
        for (const [at, message] of batch.entries()) {
          this.signal.throwIfAborted();
          const bytes = await readers[at]?.().catch((error: unknown) => {
            if (!onDamaged || errorCode(error) !== 'DAMAGED') throw error;
            onDamaged(error);
          });
          if (bytes) yield { ...message, bytes };
        }
      }
    }
  }

  async summary(id: string): Promise<Message> {
    const found = await this.#findIndexed(id);
    if (!found) throw messageNotFoundError(id);
    return found.message;
  }

  async raw(id: string): Promise<Buffer> {
    if (!this.#findStored(id)) throw messageNotFoundError(id);
    const bytes = await this.store.raw.read(id);
    if (!bytes) throw messageNotFoundError(id);
    return bytes;
  }

  /** Returns the message inside a journal report. Any other message is its own original. */
  async original(id: string): Promise<Buffer> {
    const { journal } = await this.summary(id);
    const raw = await this.raw(id);
    if (!journal?.report) return raw;
    const { extractOriginal } = await import('../../message/journal-report.js');
    return extractOriginal(raw);
  }

  async full(message: Message): Promise<FullMessage> {
    return this.expand({ ...message, bytes: await this.raw(message.id) });
  }

  /**
   * Returns a message with its bodies. It parses the bytes again, because the index stays small by keeping no bodies.
   */
  async expand({ bytes, ...message }: MessageWithBytes): Promise<FullMessage> {
    const { parseMessage, salvageMessage } = await import('../../message/parse.js');
    const parse = this.store.trustsJournalReports()
      ? (await import('../../message/journal-report.js')).parseJournaled
      : parseMessage;
    const indexed = await this.#findIndexed(message.id);
    const notes = indexed?.notes;
    const parsed = notes?.unparsable ? salvageMessage(bytes, notes.unparsable) : await parse(bytes);
    const content = parsed.content();
    return {
      ...message,
      ...parsed.summary,
      ...content,
      warnings: [...content.warnings, ...(notes?.warnings ?? [])],
    };
  }

  async attachment(
    id: string,
    attachmentId: string,
  ): Promise<Attachment & { content: AsyncIterable<Buffer> }> {
    const { attachments } = await this.summary(id);
    const attachment = attachments.find((candidate) => candidate.id === attachmentId);
    if (!attachment) throw new MailcaskError('NOT_FOUND', `Message ${id} has no attachment ${attachmentId}`);
    const { streamAttachment } = await import('../../message/attachments.js');
    return { ...attachment, content: streamAttachment(await this.original(id), attachmentId) };
  }

  #findStored(id: string): StoredMessage | undefined {
    const stored = this.store.get(id);
    return stored && this.canSee(stored.receipt.mailbox) ? stored : undefined;
  }

  async #findIndexed(id: string): Promise<IndexedMessage | undefined> {
    const stored = this.#findStored(id);
    if (!stored) return undefined;
    return this.index.read(stored.seq, (reader) => {
      const found = reader.get(id);
      return found && this.#withVisibleThreads(reader, [found])[0];
    });
  }

  /** A thread is named after its earliest message. For a confined reader, that is the earliest one that it may see. */
  #withVisibleThreads(reader: IndexReader, found: IndexedMessage[]): IndexedMessage[] {
    if (!this.mailboxes) return found;
    const names = new Map<string, string>();
    for (const { message } of found) {
      const { id, threadId } = message;
      if (threadId === id) continue;
      message.threadId =
        names.get(threadId) ?? reader.earliestIn(threadId, (mailbox) => this.canSee(mailbox)) ?? id;
      names.set(threadId, message.threadId);
    }
    return found;
  }
}
