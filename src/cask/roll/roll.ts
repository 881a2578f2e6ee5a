// Runs rolls for a data folder and remembers how they went, where other processes can see it too.
import { failure, formatErrorForUser } from '../../base/errors.js';
import type { RecordedBag } from '../store/bag-ledger.js';
import { FailureNote } from '../store/failure-note.js';
import type { Store } from '../store/store.js';
import type { BagShelf, MadeBag } from './unfinished-rolls.js';
import { NO_MAIL, type BagMail } from '../../bag/bag-writer.js';
import { FormatterError } from '../../formats/write/errors.js';
import type { RawEmail } from '../../formats/write/formatter.js';

export interface Archive {
  /** The bag's path under `archive/`, as a message's `archive` has it. */
  id: string;
  sequence: number;
  createdAt: string;
  count: number;
  /** Bytes in the payload files. */
  size: number;
  firstReceivedAt: string;
  lastReceivedAt: string;
  files: string[];
  /** `recording` while a roll is finishing; `expired` once only its tag files are left; `missing` if its folder is gone. */
  state: 'sealed' | 'recording' | 'expired' | 'missing';
  signed: boolean;
  /** `uploaded` once the bucket has it, and `evicted` once only the bucket has its payload. Otherwise null. */
  copy: 'uploaded' | 'evicted' | null;
}

export function toArchive(
  { path, sequence, count, size, files, state, signedSince, copy, ...times }: RecordedBag,
  isThere: boolean,
): Archive {
  const iso = (time: number): string => new Date(time).toISOString();
  return {
    id: path,
    sequence,
    createdAt: iso(times.createdAt),
    count,
    size,
    firstReceivedAt: iso(times.firstReceivedAt),
    lastReceivedAt: iso(times.lastReceivedAt),
    files,
    state: !isThere ? 'missing' : state === 'emptied' || state === 'removed' ? 'expired' : state,
    signed: signedSince !== null,
    copy: copy === 'purged' ? 'uploaded' : copy,
  };
}

export interface RollsOptions {
  compress: boolean;
  unrolled: (upToSeq: number, onDamaged: (error: unknown) => void) => AsyncIterable<RawEmail>;
  now: () => number;
  signal: AbortSignal;
}

export class Rolls {
  readonly failure: FailureNote;

  constructor(
    private readonly store: Store,
    private readonly shelf: BagShelf,
    private readonly options: RollsOptions,
  ) {
    this.failure = new FailureNote(store, 'rollFailure', options.now);
  }

  async roll(runs: BagMail['runs'], dryRun: boolean): Promise<MadeBag | undefined> {
    // A damaged message stays behind and is reported, so that it does not keep all others out of the archive.
    const damage = new Set<string>();
    const leaveBehind = (error: unknown): void => {
      const message = `${formatErrorForUser(error)}; it was not rolled`;
      if (!damage.has(message)) runs[0]?.warn({ code: 'DAMAGED', message, severity: 'WARNING' });
      damage.add(message);
    };
    const gather = (): BagMail => {
      const { unrolled, lastSeq } = this.store.totals();
      return unrolled > 0
        ? { runs, compress: this.options.compress, emails: () => this.options.unrolled(lastSeq, leaveBehind) }
        : NO_MAIL;
    };
    if (dryRun) return this.shelf.measure(gather());
    try {
      const bag = await this.shelf.roll(gather);
      this.failure.set([...damage][0]);
      return bag;
    } catch (cause) {
      const error =
        cause instanceof FormatterError
          ? cause
          : failure('ROLL_FAILED', 'The roll failed, and its mail stays in the store', cause);
      if (!this.options.signal.aborted) this.failure.set(error.message);
      throw error;
    }
  }
}
