// An indexing thread: on request it parses a range of messages, and then commits them.
import { getPriority, setPriority } from 'node:os';
import { relative } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import { errorCode, formatErrorForUser } from '../../../base/errors.js';
import { MB, counted } from '../../../base/units.js';
import { readAttachments } from '../../../message/documents/attachment-text.js';
import { parseJournaled } from '../../../message/journal-report.js';
import { salvageMessage, type ParsedMessage } from '../../../message/parse.js';
import type { LoadedMessage } from '../../store/raw-reader.js';
import { Store } from '../../store/store.js';
import { toRow, type IndexRow } from '../index-rows.js';
import { IndexWriter } from '../index-writer.js';
import {
  SLOTS,
  type Casualty,
  type StepResult,
  type WorkerRequest,
  type WorkerSetup,
} from './worker-protocol.js';

const COMMIT_WITHIN = 1000;
/** Batches this large come from a backlog, whose merges leave free pages behind. */
const UNTIDY_AFTER = 200;
const MAX_INDEXED_CHARACTERS = 4_000_000;
const MAX_ATTACHMENT_BYTES = 32 * MB;
/** Leaves a tenth of a contested core to indexing. */
const NICENESS = 10;

export type Parse = (raw: Buffer, keepBytes: number) => Promise<ParsedMessage>;

export function serveIndexRequests(parse: Parse): void {
  const { folder, shared } = workerData as WorkerSetup;
  const batches = new IndexBatches(folder, new Float64Array(shared), parse);
  yieldToOthers();
  let latest: Promise<unknown> = Promise.resolve();
  parentPort?.on('message', (request: WorkerRequest) => {
    latest = latest.then(async () => {
      if (request.kind !== 'close') {
        parentPort?.postMessage(await batches.step(request));
      } else {
        batches.close();
        parentPort?.close();
      }
    });
  });
}

/** A burst of arrivals comes first. Only Linux keeps a priority for each thread; elsewhere it is the process's. */
function yieldToOthers(): void {
  try {
    if (process.platform === 'linux') setPriority(Math.min(getPriority() + NICENESS, 19));
  } catch {
    // A sandbox may forbid it, and indexing works all the same.
  }
}

class IndexBatches {
  readonly #store: Store;
  readonly #writer: IndexWriter;
  #batch = { after: 0, seq: 0, lastRemoval: 0, rows: [] as IndexRow[], missing: [] as string[] };

  constructor(
    folder: string,
    private readonly slots: Float64Array,
    private readonly parse: Parse,
  ) {
    this.#store = new Store(folder, { readonly: true });
    this.#writer = new IndexWriter(folder);
  }

  async step(request: Exclude<WorkerRequest, { kind: 'close' }>): Promise<StepResult> {
    try {
      if (request.kind === 'prepare') await this.#prepare(request.after, request.upTo, request.casualties);
      else if (!this.#commit()) return { kind: 'busy' };
      return { kind: 'done', seq: this.#batch.seq };
    } catch (error) {
      this.#writer.rollBack();
      return { kind: 'failed', code: errorCode(error), message: formatErrorForUser(error) };
    }
  }

  async #prepare(after: number, upTo: number, casualties: ReadonlyMap<number, Casualty>): Promise<void> {
    const lastRemoval = this.#store.removals.last();
    const batch = (this.#batch = { after, seq: upTo, lastRemoval, rows: [] as IndexRow[], missing: [] });
    const parse: Parse = this.#store.believesReports()
      ? (raw, keepBytes) => parseJournaled(raw, keepBytes, this.parse)
      : this.parse;
    const deadline = performance.now() + COMMIT_WITHIN;
    for (const message of this.#store.raw.load(after, upTo)) {
      const row = await this.#read(message, parse, casualties.get(message.seq));
      if (row) batch.rows.push(row);
      if (performance.now() < deadline && !this.slots[SLOTS.stop]) continue;
      batch.seq = message.seq;
      return;
    }
  }

  #commit(): boolean {
    this.#store.assertCurrent();
    const progress = this.#writer.begin();
    if (!progress) return false;
    const { after, lastRemoval, rows, missing } = this.#batch;
    // Another process may have done a part, or have put a new index in place.
    const follows = progress.seq >= after;
    const seq = follows ? Math.max(progress.seq, this.#batch.seq) : progress.seq;
    const fresh = follows ? rows.filter((row) => row.seq > progress.seq) : [];
    // The index may already have followed the removal of a message that was parsed before it, and would keep that
    // message for good. A removal after this check is followed after this commit.
    const isAnyRemoved = this.#store.removals.last() > lastRemoval;
    const added = isAnyRemoved ? fresh.filter((row) => this.#store.get(row.id)?.seq === row.seq) : fresh;
    this.#writer.add(added);
    for (const path of missing) this.#writer.noteMissing(path);
    const followed = this.#writer.followRemovals(this.#store.removals, progress);
    const hasRemoved = followed.removal > progress.removal;

    // Tidying waits for a commit with nothing else to do.
    const isIdle = !hasRemoved && added.length === 0;
    const untidy = isIdle
      ? progress.untidy > 0 && this.#writer.tidy()
      : progress.untidy > 0 || hasRemoved || added.length >= UNTIDY_AFTER;
    const newest = added.at(-1)?.key ?? progress.newest;
    this.#writer.commit({ ...progress, ...followed, seq, newest, untidy: Number(untidy) });
    if (progress.untidy && !untidy) this.#writer.checkpoint();
    this.#batch.rows = [];
    return true;
  }

  /** Undefined if the message has been deleted meanwhile. */
  async #read(
    message: LoadedMessage,
    parse: Parse,
    casualty: Casualty | undefined,
  ): Promise<IndexRow | undefined> {
    const salvage = (raw: Buffer, reason: string): IndexRow => {
      const parsed = salvageMessage(raw, reason);
      return toRow(message, parsed, parsed.bodies.text, { unparsable: reason, warnings: [] });
    };
    let raw: Buffer | undefined;
    try {
      raw = await message.read();
    } catch (error) {
      // Waiting would hold up all later mail for good. Any other failure may pass, so the batch is tried again.
      if (errorCode(error) !== 'DAMAGED') throw error;
      const { cause } = error as { cause?: NodeJS.ErrnoException };
      if (cause?.code === 'ENOENT' && cause.path)
        this.#batch.missing.push(relative(this.#store.folder, cause.path));
      const warnings = [`Only the envelope is searchable: ${formatErrorForUser(error)}.`];
      return { ...toRow(message, salvageMessage(Buffer.alloc(0), ''), '', { warnings }), damaged: true };
    }
    if (!raw) return undefined;
    if (casualty && !casualty.inAttachments) return salvage(raw, `The parser ${casualty.reason}`);

    try {
      this.slots[SLOTS.seq] = message.seq;
      const parsed = await parse(raw, casualty ? 0 : MAX_ATTACHMENT_BYTES);
      const warnings = new Set<string>();
      const texts = [parsed.bodies.text, parsed.bodies.htmlOnlyText, parsed.wrapper?.text ?? ''];
      let complete = parsed.complete && !casualty;
      if (casualty) {
        warnings.add(`Attachments are not searchable, as reading them ${casualty.reason}.`);
      } else if (parsed.files.length > 0) {
        this.slots[SLOTS.inAttachments] = 1;
        const attached = await readAttachments(parsed.files, MAX_INDEXED_CHARACTERS, (warning) =>
          warnings.add(warning),
        );
        texts.push(attached.text);
        complete &&= attached.complete;
      }
      const text = texts.join('\n');
      if (text.length > MAX_INDEXED_CHARACTERS) {
        complete = false;
        warnings.add(`Only the first ${counted(MAX_INDEXED_CHARACTERS, 'character')} are searchable.`);
      }
      const row = toRow(message, parsed, text.slice(0, MAX_INDEXED_CHARACTERS), { warnings: [...warnings] });
      return { ...row, complete };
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
