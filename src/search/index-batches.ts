// The indexing thread: on each request it parses and indexes one batch from the watermark on.
import { relative } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import { errorCode, formatErrorForUser } from '../base/errors.js';
import { MB, counted } from '../base/units.js';
import { attachmentText } from '../message/documents/attachment-text.js';
import { parseJournaled } from '../message/journal-report.js';
import { salvageMessage, type ParsedMessage } from '../message/parse.js';
import type { StoredMessage } from '../store/rows.js';
import { Store } from '../store/store.js';
import { IndexWriter, type IndexEntry } from './index-writer.js';
import {
  SLOTS,
  type Casualty,
  type StepResult,
  type WorkerRequest,
  type WorkerSetup,
} from './worker-protocol.js';

const BATCH = { messages: 500, bytes: 8 * MB, milliseconds: 500, removals: 2000 };
const MAX_INDEXED_CHARACTERS = 4_000_000;
const MAX_ATTACHMENT_BYTES = 32 * MB;

export type Parse = (raw: Buffer, keepBytes: number) => Promise<ParsedMessage>;

export function serveIndexRequests(parse: Parse): void {
  const { folder, shared } = workerData as WorkerSetup;
  const batches = new IndexBatches(folder, new Float64Array(shared), parse);
  let latest: Promise<unknown> = Promise.resolve();
  parentPort?.on('message', (request: WorkerRequest) => {
    latest = latest.then(async () => {
      if (request.kind === 'step') {
        parentPort?.postMessage(await batches.step(request.casualties));
      } else {
        batches.close();
        parentPort?.close();
      }
    });
  });
}

class IndexBatches {
  readonly #store: Store;
  readonly #writer: IndexWriter;
  #believesReports = false;

  constructor(
    folder: string,
    private readonly slots: Float64Array,
    private readonly parse: Parse,
  ) {
    this.#store = new Store(folder, { readonly: true });
    this.#writer = new IndexWriter(folder);
  }

  async step(casualties: ReadonlyMap<number, Casualty>): Promise<StepResult> {
    try {
      const progress = this.#writer.begin();
      if (!progress) return { kind: 'busy' };
      this.#believesReports = this.#store.believesReports();
      const lastRemoval = this.#store.removals.last();
      const removals = this.#store.removals.after(progress.removal, BATCH.removals);
      for (const { key, seq } of removals) this.#writer.remove(key, seq);
      const { entries, seq } = await this.#readAfter(progress.seq, casualties);
      this.#writer.add(entries);
      // Tidying waits for a step with nothing else to do.
      const isIdle = removals.length + entries.length === 0;
      const untidy = isIdle
        ? progress.untidy > 0 && this.#writer.tidy()
        : progress.untidy + removals.length > 0;
      this.#writer.commit({ seq, removal: removals.at(-1)?.number ?? lastRemoval, untidy: Number(untidy) });
      if (progress.untidy && !untidy) this.#writer.checkpoint();
      return { kind: 'done' };
    } catch (error) {
      this.#writer.rollBack();
      return { kind: 'failed', code: errorCode(error), message: formatErrorForUser(error) };
    }
  }

  async #readAfter(
    watermark: number,
    casualties: ReadonlyMap<number, Casualty>,
  ): Promise<{ entries: IndexEntry[]; seq: number }> {
    const { lastSeq } = this.#store.totals();
    const waiting = this.#store.range(watermark, lastSeq, BATCH.messages);
    const deadline = performance.now() + BATCH.milliseconds;
    const entries: IndexEntry[] = [];
    let bytes = 0;
    for (const stored of waiting) {
      const entry = await this.#read(stored, casualties.get(stored.seq));
      if (entry) entries.push(entry);
      bytes += stored.receipt.size;
      if (bytes > BATCH.bytes || performance.now() > deadline || this.slots[SLOTS.stop])
        return { entries, seq: stored.seq };
    }
    return { entries, seq: waiting[BATCH.messages - 1]?.seq ?? lastSeq };
  }

  /** Undefined if the message has been deleted meanwhile. */
  async #read(stored: StoredMessage, casualty: Casualty | undefined): Promise<IndexEntry | undefined> {
    const salvage = (raw: Buffer, reason: string): IndexEntry => {
      const parsed = salvageMessage(raw, reason);
      return { stored, parsed, text: parsed.bodies.text, notes: { unparsable: reason, warnings: [] } };
    };
    let raw: Buffer | undefined;
    try {
      raw = await this.#store.raw.read(stored.receipt.id);
    } catch (error) {
      // Waiting would hold up all later mail for good. Any other failure may pass, so the batch is tried again.
      if (errorCode(error) !== 'DAMAGED') throw error;
      const { cause } = error as { cause?: NodeJS.ErrnoException };
      if (cause?.code === 'ENOENT' && cause.path)
        this.#writer.noteMissing(relative(this.#store.folder, cause.path));
      const warnings = [`Only the envelope is searchable: ${formatErrorForUser(error)}.`];
      return { ...salvage(Buffer.alloc(0), ''), notes: { warnings } };
    }
    if (!raw) return undefined;
    if (casualty && !casualty.inAttachments) return salvage(raw, `The parser ${casualty.reason}`);

    try {
      this.slots[SLOTS.seq] = stored.seq;
      const keepBytes = casualty ? 0 : MAX_ATTACHMENT_BYTES;
      const parsed = await (this.#believesReports
        ? parseJournaled(raw, keepBytes, this.parse)
        : this.parse(raw, keepBytes));
      const warnings = new Set<string>();
      const texts = [parsed.bodies.text, parsed.bodies.htmlOnlyText, parsed.wrapper?.text ?? ''];
      if (casualty) {
        warnings.add(`Attachments are not searchable, as reading them ${casualty.reason}.`);
      } else {
        this.slots[SLOTS.inAttachments] = 1;
        texts.push(
          await attachmentText(parsed.files, MAX_INDEXED_CHARACTERS, (warning) => warnings.add(warning)),
        );
      }
      const text = texts.join('\n');
      if (text.length > MAX_INDEXED_CHARACTERS) {
        warnings.add(`Only the first ${counted(MAX_INDEXED_CHARACTERS, 'character')} are searchable.`);
      }
      return {
        stored,
        parsed,
        text: text.slice(0, MAX_INDEXED_CHARACTERS),
        notes: { warnings: [...warnings] },
      };
    } catch (error) {
      return salvage(raw, `The parser failed (${formatErrorForUser(error)})`);
    } finally {
      this.slots[SLOTS.seq] = this.slots[SLOTS.inAttachments] = 0;
    }
  }

  close(): void {
    this.#writer.close();
    this.#store.close();
  }
}
