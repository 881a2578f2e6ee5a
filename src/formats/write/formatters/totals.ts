import type { Email } from '../formatter.js';

/** Adds up the count, the size and the range of dates of an export, for the option `includeMetadata`. */
export class Totals {
  count = 0;
  #size = 0;
  #earliest: string | null = null;
  #latest: string | null = null;

  add({ size, receivedAt }: Email): void {
    this.count++;
    this.#size += size;
    if (this.#earliest === null || receivedAt < this.#earliest) this.#earliest = receivedAt;
    if (this.#latest === null || receivedAt > this.#latest) this.#latest = receivedAt;
  }

  toJSON(): {
    totalSize: number;
    averageSize: number;
    dateRange: { earliest: string | null; latest: string | null };
  } {
    const averageSize = Math.round(this.#size / Math.max(this.count, 1));
    return {
      totalSize: this.#size,
      averageSize,
      dateRange: { earliest: this.#earliest, latest: this.#latest },
    };
  }
}
