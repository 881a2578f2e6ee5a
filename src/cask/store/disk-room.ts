// Keeps mail out before the disk is full, so that rolls, the index and the audit log still have room to work.
import { statfsSync } from 'node:fs';
import { MailcaskError } from '../../base/errors.js';
import { formatSize } from '../../base/units.js';

/** A reading of the free space is used for this long. Mail that is accepted meanwhile is subtracted from it. */
const MEASURE_EVERY_MS = 100;

export class DiskRoom {
  #free = { bytes: 0, measuredAt: -Infinity };

  constructor(
    private readonly folder: string,
    private readonly minFree: number,
  ) {}

  /** Counts mail of this size as written. Throws `DISK_FULL` if there is no room for it. */
  take(size: number): void {
    this.assertRoom(size);
    this.#free.bytes -= size;
  }

  /** Throws `DISK_FULL` if mail of this size would be refused. */
  assertRoom(size = 0): void {
    const error = this.errorIfFull(size);
    if (error) throw error;
  }

  errorIfFull(size = 0): MailcaskError | undefined {
    const isFull = this.minFree > 0 && this.freeBytes() - size < this.minFree;
    if (!isFull) return undefined;
    return new MailcaskError(
      'DISK_FULL',
      `the disk is down to the ${formatSize(this.minFree)} that disk.minFree keeps free`,
    );
  }

  /** Returns the free space on the disk. Where the system cannot tell, it is infinite, and a write is left to fail. */
  freeBytes(): number {
    if (performance.now() - this.#free.measuredAt > MEASURE_EVERY_MS)
      this.#free = { bytes: measureFree(this.folder), measuredAt: performance.now() };
    return this.#free.bytes;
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
