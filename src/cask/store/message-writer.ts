// The way into the store for arriving mail. It closes before the disk is full, so that rolls, the index and the
// audit log keep room to work.
import { statfsSync } from 'node:fs';
import { MailcaskError } from '../../base/errors.js';
import { formatSize } from '../../base/units.js';
import { GroupCommit, type Arrival, type CommitOptions } from './group-commit.js';
import type { Store } from './store.js';

/** How long a reading of the free space is used, less what has been accepted since. */
const MEASURE_EVERY = 100;

export interface MessageWriterOptions extends CommitOptions {
  minFree: number;
}

export class MessageWriter {
  readonly commits: GroupCommit;
  /** Where mail arrives on another thread: why that one's latest commit failed. */
  failureElsewhere: () => string | undefined = () => undefined;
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
    const lack = this.#lackOfRoom(size);
    if (lack) throw lack;
  }

  /** Why mail cannot be taken, if it cannot. */
  reasonToRefuseMail(): unknown {
    return this.commits.failure ?? this.failureElsewhere() ?? this.#lackOfRoom(0);
  }

  /** Infinite where the system cannot tell, which leaves it to the write to fail. */
  freeBytes(): number {
    if (performance.now() - this.#free.measuredAt > MEASURE_EVERY)
      this.#free = { bytes: measureFree(this.store.folder), measuredAt: performance.now() };
    return this.#free.bytes;
  }

  #lackOfRoom(size: number): MailcaskError | undefined {
    const { minFree } = this.options;
    return minFree > 0 && this.freeBytes() - size < minFree
      ? new MailcaskError(
          'DISK_FULL',
          `the disk is down to the ${formatSize(minFree)} that disk.minFree keeps free`,
        )
      : undefined;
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
