// This is a seeded random generator. The same seed gives the same sequence on every machine and in every version.
import { createHash } from 'node:crypto';

export class Random {
  /** `next` takes its numbers from these bytes, and draws more when they run out. */
  #unusedBytes = Buffer.alloc(0);
  #drawCount = 0;

  constructor(private readonly seed: string | number) {}

  bytes(length: number): Buffer {
    const input = `${this.seed}/${this.#drawCount}`;
    this.#drawCount++;
    return createHash('shake128', { outputLength: length }).update(input).digest();
  }

  /** Returns a number from 0 up to, but not including, 1. */
  next(): number {
    if (this.#unusedBytes.length === 0) this.#unusedBytes = Buffer.from(this.bytes(256));
    const value = this.#unusedBytes.readUInt32BE();
    this.#unusedBytes = this.#unusedBytes.subarray(4);
    return value / 2 ** 32;
  }

  /** Returns a whole number from `least` to `most`, both included. */
  integer(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  /** Returns true with the given probability, which is from 0 to 1. */
  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.integer(0, items.length - 1)] as Item;
  }

  /** Returns `count` different items, or all of them if there are fewer. */
  some<Item>(items: readonly Item[], count: number): Item[] {
    const remaining = [...items];
    const chosen: Item[] = [];
    while (chosen.length < count && remaining.length > 0) {
      const index = this.integer(0, remaining.length - 1);
      chosen.push(remaining[index] as Item);
      remaining.splice(index, 1);
    }
    return chosen;
  }
}
