// Seeded random numbers. The same seed gives the same sequence on every machine and in every version.
import { createHash } from 'node:crypto';

export class Random {
  #block = Buffer.alloc(0);
  #blocks = 0;

  constructor(private readonly seed: string | number) {}

  bytes(length: number): Buffer {
    return createHash('shake128', { outputLength: length }).update(`${this.seed}/${this.#blocks++}`).digest();
  }

  /** From 0 up to, but not including, 1. */
  next(): number {
    if (this.#block.length === 0) this.#block = Buffer.from(this.bytes(256));
    const value = this.#block.readUInt32BE();
    this.#block = this.#block.subarray(4);
    return value / 2 ** 32;
  }

  /** Both ends included. */
  integer(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.integer(0, items.length - 1)] as Item;
  }

  /** `count` different items, or all if there are fewer. */
  some<Item>(items: readonly Item[], count: number): Item[] {
    const left = [...items];
    const chosen: Item[] = [];
    while (chosen.length < count && left.length > 0)
      chosen.push(...left.splice(this.integer(0, left.length - 1), 1));
    return chosen;
  }
}
