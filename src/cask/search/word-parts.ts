// Makes the inside of a subject's words searchable, so that `rechnung` finds "Stromrechnung". The word index can only
// complete the start of a word. So each ending of a word is indexed too, with a mark that keeps it apart from real words.
import { wordsOf } from '../../base/fold.js';

/** A shorter part is found only where a capital or a digit sets it off, as the `id` in "userId". */
export const MIN_PART_LENGTH = 3;
const MAX_PART_LENGTH = 64;
const SEARCHED_LENGTH = 1000;
/** Folding takes these control characters out of all real text. They fit in one byte, which keeps strings quick. */
const MARK = '\x81';
const JOINER = '\x82';
const SHORT_PART = /(?<=\p{Ll})\p{Lu}\p{L}?(?!\p{Ll})|(?<=\p{L})\d\d?(?!\d)|(?<=\d)\p{L}\p{L}?(?!\p{L})/gu;

/** Returns the start of the indexed endings that contain these words, of which the first may be the end of a longer one. */
export const wordPart = (words: readonly string[]): string => MARK + words.join(JOINER);

/** Returns the endings of a subject's words. An ending goes on to the next space, as `2026-04` does in "INV2026-04". */
export function innerWordParts(subject: string): string[] {
  const searched = subject.slice(0, SEARCHED_LENGTH);
  const parts: string[] = [];
  for (const piece of searched.split(' ')) {
    if (piece.length <= MIN_PART_LENGTH) continue;
    const joined = /^[a-z\d]+$/i.test(piece) ? piece.toLowerCase() : wordsOf(piece).join(JOINER);
    for (let start = 1; start + MIN_PART_LENGTH <= joined.length; start++) {
      if (isInsideWord(joined, start)) parts.push(MARK + joined.slice(start, start + MAX_PART_LENGTH));
    }
  }
  for (const part of searched.match(SHORT_PART) ?? []) parts.push(wordPart(wordsOf(part)));
  return parts;
}

function isInsideWord(joined: string, at: number): boolean {
  const isSecondHalfOfPair = (joined.charCodeAt(at) & 0xfc00) === 0xdc00;
  return joined[at - 1] !== JOINER && joined[at] !== JOINER && !isSecondHalfOfPair;
}
