// The names under which an operator gives bags up: that of a bag's folder, a number, or a range such as `3-17`.
import { basename } from 'node:path';
import type { LostBag } from '../store/excused-bags.js';

export interface BagNumbers {
  first: number;
  last: number;
}

export function numbersOf(name: string): BagNumbers {
  const [, first = '', last = first] = /^(\d+)(?:-(\d+)$)?/.exec(name) ?? [];
  return { first: parseInt(first, 10), last: parseInt(last, 10) };
}

export const nameOfNumbers = ({ first, last }: BagNumbers): string =>
  first === last ? String(first) : `${first}-${last}`;

export class LostBags {
  constructor(private readonly bags: readonly LostBag[]) {}

  /** Whether the bag at this path, or with this name, was given up. Another bag with its number was not. */
  has(path: string): boolean {
    return this.bags.some(({ name }) => name === basename(path));
  }

  /** Whether the bag that the chain has under this number was given up. Giving up a rival of it does not count. */
  explainsGapAt(sequence: number): boolean {
    const gaps = this.bags.filter(({ leavesGap }) => leavesGap).map(({ name }) => numbersOf(name));
    return gaps.some(({ first, last }) => first <= sequence && sequence <= last);
  }
}
