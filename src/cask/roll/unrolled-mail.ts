// Offers the mail that one roll takes, in the form from which a bag is written.
import { NO_PAYLOAD, type BagPayload } from '../../bag/bag-writer.js';
import { formatErrorForUser } from '../../base/errors.js';
import { streamExtension, type FormatRun } from '../../formats/write/format-run.js';
import type { RawEmail } from '../../formats/write/formatter.js';
import { MboxFormatter } from '../../formats/write/formatters/mbox.js';
import type { DataFolder } from '../data-folder.js';
import { MailReader } from '../search/mail-reader.js';

export class UnrolledMail {
  readonly #damage = new Set<string>();

  constructor(
    private readonly folder: DataFolder,
    private readonly runs: readonly FormatRun[],
  ) {}

  /** Takes the mail that is unrolled at this moment. Each format reads it from the store again. */
  asPayload(): BagPayload {
    const { store, config } = this.folder;
    const { unrolled, lastSeq } = store.totals();
    if (unrolled === 0) return NO_PAYLOAD;
    // The bag writes the built-in mbox itself, as its index needs the place of each message in it.
    const mboxRun = this.runs.find(({ formatter }) => formatter instanceof MboxFormatter);
    const mboxKind = config.archive.compress ? 'gzip' : 'plain';
    const messages = this.#read(lastSeq);
    const validated =
      mboxRun?.formatter instanceof MboxFormatter ? mboxRun.validated(messages, mboxRun.formatter) : messages;
    return {
      messages: validated,
      mbox: mboxRun ? mboxKind : 'none',
      otherFormats: this.runs
        .filter((run) => run !== mboxRun)
        .map((run) => ({
          extension: streamExtension(run.formatter),
          write: (locate) => run.stream(this.#read(lastSeq), { locate }),
        })),
      agesFrom: store.ages.ofUnrolled(),
    };
  }

  /** Describes the first message that had to be left behind, if there was one. */
  firstDamage(): string | undefined {
    return [...this.#damage][0];
  }

  #read(upToSeq: number): AsyncIterable<RawEmail> {
    const { store, index, now, signal } = this.folder;
    const reader = new MailReader(store, index, now, signal);
    return reader.withBytes(reader.unrolledPages(upToSeq), (error) => this.#leaveBehind(error));
  }

  /** A damaged message stays in the store and is reported, so that it does not keep all others out of the archive. */
  #leaveBehind(error: unknown): void {
    const message = `${formatErrorForUser(error)}; it was not rolled`;
    if (!this.#damage.has(message)) this.runs[0]?.warn({ code: 'DAMAGED', message, severity: 'WARNING' });
    this.#damage.add(message);
  }
}
