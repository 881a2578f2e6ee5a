// An operator gives a bag up under the name of its folder, its number, or a range such as `3-17`. This reads such names.
import { basename } from 'node:path';
import type { LostBag } from '../store/excused-bags.js';

export interface BagNumbers {
  first: number;
  last: number;
}

/** Returns the first and last number that a name stands for. They are the same unless the name is a range. */
export function numbersOf(name: string): BagNumbers {
  const [, first = '', last = first] = /^(\d+)(?:-(\d+)$)?/.exec(name) ?? [];
  return { first: parseInt(first, 10), last: parseInt(last, 10) };
}

export const nameOfNumbers = ({ first, last }: BagNumbers): string =>
  first === last ? String(first) : `${first}-${last}`;

export class LostBags {
  constructor(private readonly bags: readonly LostBag[]) {}

  /**
   * Returns whether the bag at this path, or with this name, was given up. Another bag with its number does not
   * count.
   */
  has(path: string): boolean {
    return this.bags.some(({ name }) => name === basename(path));
  }

  /**
   * Returns whether the bag that the chain has under this number was given up. A bag of another branch does not
   * count.
   */
  explainsGapAt(sequence: number): boolean {
    const gaps = this.bags.filter(({ leavesGap }) => leavesGap).map(({ name }) => numbersOf(name));
    return gaps.some(({ first, last }) => first <= sequence && sequence <= last);
  }
}
