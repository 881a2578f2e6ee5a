// Words that no text has, which stand for what a message is. With them, the word index finds the rare large
// message or attachment without a walk through all the others.

/** Bits of `summaries.traits`. */
export const TRAITS = { attachment: 1, inline: 2, html: 4, warning: 8 } as const;

/** Every message has it, so that a query of negations has something to subtract from. */
export const ANY_MESSAGE = '\ue000m';

const LARGEST_CLASS = 30;
const sizeClass = (size: number): number => Math.min(32 - Math.clz32(Math.min(size, 2 ** 31)), LARGEST_CLASS);
const sizeWord = (size: number): string => `\ue000s${size}`;

export const traitWord = (trait: number): string => `\ue000h${trait}`;

export function markWords(traits: number, size: number): string[] {
  return [
    ANY_MESSAGE,
    sizeWord(sizeClass(size)),
    ...Object.values(TRAITS).flatMap((trait) => (traits & trait ? traitWord(trait) : [])),
  ];
}

/** Every message in that range of sizes has one of these. */
export function sizeWords(least: number, most: number): string[] {
  const first = sizeClass(least);
  return Array.from({ length: Math.max(sizeClass(most) - first, 0) + 1 }, (_, at) => sizeWord(first + at));
}
