// A message's key is an integer that orders by time of receipt, also for old mail that is imported late. The
// search index uses it as its row id, so "newest first" needs no sorting. The id is the key plus 50 random bits.
import { randomInt } from 'node:crypto';

/** Part of the format of mail.db. Few, because the gaps between keys are what the word index stores. */
export const KEYS_PER_MILLISECOND = 16;

/** Crockford's base 32, in which text order is number order. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
const KEY_DIGITS = 10;

/** The times that a key can stand for: 1970 to the year 4000. */
export const isStorableTime = (time: number): boolean =>
  Number.isInteger(time) && time >= 0 && time < Date.UTC(4000, 0);

/** The first free key from that time on. `highestIn` gives the highest key in use in a half-open range. */
export function nextKey(receivedAt: number, highestIn: (from: number, to: number) => number | null): number {
  const first = receivedAt * KEYS_PER_MILLISECOND;
  for (let width = KEYS_PER_MILLISECOND; ; width *= 2) {
    const key = (highestIn(first, first + width) ?? first - 1) + 1;
    if (key < first + width) return key;
  }
}

function base32(value: number, digits: number): string {
  let text = '';
  for (let rest = value; text.length < digits; rest = Math.floor(rest / 32))
    text = ALPHABET.charAt(rest % 32) + text;
  return text;
}

export function newId(key: number): string {
  return base32(key, KEY_DIGITS) + base32(randomInt(2 ** 25), 5) + base32(randomInt(2 ** 25), 5);
}

export const isId = (text: string): boolean => /^[\da-hjkmnp-tv-z]{20}$/.test(text);

/** The key that an id was made for. */
export function keyOf(id: string): number {
  return Array.from(id.slice(0, KEY_DIGITS)).reduce((key, digit) => key * 32 + ALPHABET.indexOf(digit), 0);
}
