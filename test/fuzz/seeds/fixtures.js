// Loads the project's sample mail, as seeds for mutation.
import { readFileSync, readdirSync, statSync } from 'node:fs';

const CASES = new URL('../../fixtures/cases/', import.meta.url);

/** Returns the contents of all sample files with this ending, in an order that is the same on every machine. */
export function casesEndingIn(ending) {
  return readdirSync(CASES, { recursive: true })
    .filter((path) => path.endsWith(ending) && statSync(new URL(path, CASES)).isFile())
    .sort()
    .map((path) => readFileSync(new URL(path, CASES)));
}
