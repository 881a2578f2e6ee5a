// Arriving mail enters the store here. It is refused before the disk is full, so that rolls, the index and the audit
// log keep room to work.
import { statfsSync } from 'node:fs';
import { MailcaskError } from '../../base/errors.js';
import { formatSize } from '../../base/units.js';
import { GroupCommit, type Arrival, type CommitOptions } from './group-commit.js';
import type { Store } from './store.js';

/** A reading of the free space is used for this long. Mail that is accepted meanwhile is subtracted from it. */
const MEASURE_EVERY_MS = 100;

export interface MessageWriterOptions extends CommitOptions {
  minFree: number;
}

export class MessageWriter {
  readonly commits: GroupCommit;
  /** If mail arrives on another thread, this returns why that thread's latest commit failed. */
  failureOnOtherThread: () => string | undefined = () => undefined;
  #free = { bytes: 0, measuredAt: -Infinity };

  constructor(
    private readonly store: Store,
    private readonly options: MessageWriterOptions,
  ) {
    this.commits = new GroupCommit(store, options);
  }

  /** Resolves with the message's id once its bytes and envelope are on disk. */
  async accept(arrival: Arrival): Promise<string> {
    this.assertRoom(arrival.raw.length);
    this.#free.bytes -= arrival.raw.length;
    return this.commits.add(arrival);
  }

  /** Throws `DISK_FULL` if mail of this size would be refused. */
  assertRoom(size = 0): void {
    const error = this.#diskFullError(size);
    if (error) throw error;
  }

  /** Returns why mail cannot be taken, or undefined if it can. */
  reasonToRefuseMail(): unknown {
    return this.commits.failure ?? this.failureOnOtherThread() ?? this.#diskFullError(0);
  }

  /** Returns the free space on the disk. Where the system cannot tell, it is infinite, and a write is left to fail. */
  freeBytes(): number {
    if (performance.now() - this.#free.measuredAt > MEASURE_EVERY_MS)
      this.#free = { bytes: measureFree(this.store.folder), measuredAt: performance.now() };
    return this.#free.bytes;
  }

  #diskFullError(size: number): MailcaskError | undefined {
    const { minFree } = this.options;
    const isFull = minFree > 0 && this.freeBytes() - size < minFree;
    if (!isFull) return undefined;
    return new MailcaskError(
      'DISK_FULL',
      `the disk is down to the ${formatSize(minFree)} that disk.minFree keeps free`,
    );
  }
}

function measureFree(folder: string): number {
  try {
    const { bavail, bsize, blocks } = statfsSync(folder);
    return blocks === 0 ? Infinity : bavail * bsize;
  } catch {
    return Infinity;
  }
}
