// The names under which an operator gives bags up: that of a bag's folder, a number, or a range such as `3-17`.
import { basename } from 'node:path';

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
  constructor(private readonly names: readonly string[]) {}

  /** Whether the bag at this path, or with this name, was given up. Another bag with its number was not. */
  has(path: string): boolean {
    return this.names.includes(basename(path));
  }

  /** Whether any bag with this number was given up. */
  hasNumber(sequence: number): boolean {
    return this.names.map(numbersOf).some(({ first, last }) => first <= sequence && sequence <= last);
  }
}
