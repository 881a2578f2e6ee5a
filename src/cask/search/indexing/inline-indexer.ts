// Indexes a little ordinary mail on the calling thread. A sink in a test lives for a few messages, and starting a thread
// for those would take longer than the test. No watchdog can stop this work, so anything large or packed is declined.
import { KB } from '../../../base/units.js';
import { hasFileToUnpack } from '../../../message/documents/attachment-text.js';
import { parseMessage, salvageMessage, type ParsedMessage } from '../../../message/parse.js';
import type { Store } from '../../store/store.js';
import { BatchIndexer } from './batch-indexer.js';
import { ThreadState } from './worker-protocol.js';

const LARGEST_BACKLOG = { messages: 50, bytes: 256 * KB };
const NO_CRASHES = new Map<number, never>();

export class InlineIndexer {
  #indexer: BatchIndexer | undefined;
  #hasDeclined = false;
  #latestTry: Promise<unknown> = Promise.resolve();

  constructor(private readonly store: Store) {}

  /** Indexes from the watermark on, and returns true. Returns false, with nothing done, if a thread has to do it. */
  tryToIndex(watermark: number): Promise<boolean> {
    const attempt = this.#index(watermark);
    this.#latestTry = attempt.catch(() => undefined);
    return attempt;
  }

  /** Closes its connections to the databases. A later try opens them again. */
  async stop(): Promise<void> {
    await this.#latestTry;
    this.#indexer?.close();
    this.#indexer = undefined;
  }

  async #index(after: number): Promise<boolean> {
    const { store } = this;
    const upTo = store.messages.endOfBatch(after, LARGEST_BACKLOG);
    if (upTo < store.totals().lastSeq) return false;

    this.#indexer ??= new BatchIndexer(store.folder, new ThreadState(), (raw, keepBytes) =>
      this.#parseOrDecline(raw, keepBytes),
    );
    const isParsed = await this.#parseBatch(this.#indexer, after, upTo);
    if (!isParsed) return false;
    // A step that fails or finds the index busy is left to a thread, which reports the failure or tries again.
    const committed = await this.#indexer.runStep({ kind: 'commit', crashes: NO_CRASHES });
    return committed.kind === 'done';
  }

  async #parseBatch(indexer: BatchIndexer, after: number, upTo: number): Promise<boolean> {
    const parsed = await indexer.runStep({ kind: 'parse', after, upTo, crashes: NO_CRASHES });
    const isWhole = parsed.kind === 'done' && !this.#hasDeclined;
    this.#hasDeclined = false;
    return isWhole;
  }

  /** For a message that it declines, this returns an empty result. The batch with that result is never committed. */
  async #parseOrDecline(raw: Buffer, keepBytes: number): Promise<ParsedMessage> {
    if (raw.length <= LARGEST_BACKLOG.bytes) {
      const parsed = await parseMessage(raw, keepBytes, 'normalised', 'leave-packed');
      if (!hasFileToUnpack(parsed.files)) return parsed;
    }
    this.#hasDeclined = true;
    return salvageMessage(Buffer.alloc(0), '');
  }
}
