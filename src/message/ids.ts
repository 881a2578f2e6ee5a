// A message's key is an integer that orders by time of receipt, also for old mail that is imported late. The
// search index uses it as its row id, so "newest first" needs no sorting. The id is the key plus 50 random bits.
import { randomInt } from 'node:crypto';

/** This is part of the format of mail.db. It is small, because the word index stores the gaps between keys. */
export const KEYS_PER_MILLISECOND = 16;

/** This is Crockford's base 32, in which text order is number order. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
const KEY_DIGITS = 10;

/** Returns true for a time that a key can stand for, which is from 1970 to the year 4000. */
export const isStorableTime = (time: number): boolean =>
  Number.isInteger(time) && time >= 0 && time < Date.UTC(4000, 0);

/** Returns the first free key from that time on. `highestIn` gives the highest key in use in a half-open range. */
export function nextKey(receivedAt: number, highestIn: (from: number, to: number) => number | null): number {
  const first = receivedAt * KEYS_PER_MILLISECOND;
  for (let width = KEYS_PER_MILLISECOND; ; width *= 2) {
    const highest = highestIn(first, first + width);
    const key = highest === null ? first : highest + 1;
    if (key < first + width) return key;
  }
}

function base32(value: number, digits: number): string {
  let text = '';
  for (let rest = value; text.length < digits; rest = Math.floor(rest / 32))
    text = ALPHABET.charAt(rest % 32) + text;
  return text;
}

const fiveRandomDigits = (): string => base32(randomInt(32 ** 5), 5);

export function newId(key: number): string {
  return base32(key, KEY_DIGITS) + fiveRandomDigits() + fiveRandomDigits();
}

export const isId = (text: string): boolean => /^[\da-hjkmnp-tv-z]{20}$/.test(text);

/** Returns the key that an id was made for. */
export function keyOf(id: string): number {
  return Array.from(id.slice(0, KEY_DIGITS)).reduce((key, digit) => key * 32 + ALPHABET.indexOf(digit), 0);
}
