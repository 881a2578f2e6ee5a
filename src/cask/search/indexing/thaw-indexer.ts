// Replaces the rows of messages that were cold when they were indexed. Making the whole index again would not do, as it
// would lose the text of all mail that has gone cold since. The watermark stays where it is.
import { errorCode, formatErrorForUser } from '../../../base/errors.js';
import { parseJournaled } from '../../../message/journal-report.js';
import { parseMessage } from '../../../message/parse.js';
import { Store } from '../../store/store.js';
import type { IndexRow } from '../index-rows.js';
import { IndexWriter } from '../index-writer.js';
import { ColdRows } from './cold-rows.js';
import { RowMaker } from './row-maker.js';
import type { ParserCrash, StepRequest, StepResult, ThreadState } from './worker-protocol.js';

export class ThawIndexer {
  readonly #store: Store;
  readonly #writer: IndexWriter;
  readonly #coldRows: ColdRows;
  /** These rows are parsed, and wait for their commit. */
  #batch: { upTo: number; rows: IndexRow[] } = { upTo: 0, rows: [] };

  constructor(
    folder: string,
    private readonly state: ThreadState,
  ) {
    this.#store = new Store(folder, { readonly: true });
    this.#writer = new IndexWriter(folder);
    this.#coldRows = new ColdRows(this.#store);
  }

  async runStep(request: StepRequest): Promise<StepResult> {
    try {
      if (request.kind === 'commit') return this.#commitBatch();
      return await this.#parseBatch(request.after, request.upTo, request.crashes);
    } catch (error) {
      this.#writer.rollBack();
      return { kind: 'failed', code: errorCode(error), message: formatErrorForUser(error) };
    }
  }

  async #parseBatch(
    after: number,
    upTo: number,
    crashes: ReadonlyMap<number, ParserCrash>,
  ): Promise<StepResult> {
    const store = this.#store;
    const rowMaker = new RowMaker(
      store.folder,
      store.trustsJournalReports() ? parseJournaled : parseMessage,
      this.state,
    );
    const coldIds = new Set(this.#coldRows.idsBetween(after, upTo));
    const rows: IndexRow[] = [];
    for (const message of store.raw.load(after, upTo).filter(({ id }) => coldIds.has(id))) {
      if (this.state.isStopRequested()) return { kind: 'lost' };
      const row = await rowMaker.makeRow(message, crashes.get(message.seq));
      if (row) rows.push(row);
    }
    this.#batch = { upTo, rows };
    return { kind: 'done', seq: upTo };
  }

  #commitBatch(): StepResult {
    this.#store.assertCurrent();
    const progress = this.#writer.begin();
    if (!progress) return { kind: 'busy' };
    // The index may have followed a removal since the parsing, and would then keep that message for good. A removal
    // after this check is followed after this commit.
    const rows = this.#batch.rows.filter(({ id, seq }) => this.#store.get(id)?.seq === seq);
    this.#writer.add(rows);
    this.#writer.commit({ ...progress, untidy: 1 });
    return { kind: 'done', seq: this.#batch.upTo };
  }

  close(): void {
    this.#coldRows.close();
    this.#writer.close();
    this.#store.close();
  }
}
