// Marks are words that no text has, and that stand for the size and the traits of a message. With them, the word
// index finds the rare large message or attachment without a walk through all the others.

/**
 * These are the bits of `summaries.traits`. No query spells the last three. `ParsedMessage` explains two of them, and
 * `threads.ts` the last, which is set later and so has no mark.
 */
export const TRAITS = {
  attachment: 1,
  inline: 2,
  html: 4,
  warning: 8,
  unwrapped: 16,
  oddNames: 32,
  splitThread: 64,
} as const;

/** Every message has this mark, so that a query of negations has something to subtract from. */
export const ANY_MESSAGE = '\x80m';

const LARGEST_CLASS = 30;

/** Returns the number of binary digits of a size, so that each class covers sizes twice as large as the one before. */
function sizeClass(size: number): number {
  const binaryDigits = 32 - Math.clz32(Math.min(size, 2 ** 31));
  return Math.min(binaryDigits, LARGEST_CLASS);
}

const sizeWord = (classOfSize: number): string => `\x80s${classOfSize}`;

export const traitWord = (trait: number): string => `\x80h${trait}`;

/** The first 128 bits of a fingerprint are enough to tell all mail apart. */
export const fingerprintWord = (fingerprint: string): string => `\x80f${fingerprint.slice(0, 32)}`;

export function markWords(traits: number, size: number): string[] {
  const ownTraits = Object.values(TRAITS).filter((trait) => (traits & trait) !== 0);
  return [ANY_MESSAGE, sizeWord(sizeClass(size)), ...ownTraits.map(traitWord)];
}

/** Returns the marks of a range of sizes. Every message in that range has one of them. */
export function sizeWords(least: number, most: number): string[] {
  const firstClass = sizeClass(least);
  const lastClass = Math.max(sizeClass(most), firstClass);
  return Array.from({ length: lastClass - firstClass + 1 }, (_, at) => sizeWord(firstClass + at));
}
