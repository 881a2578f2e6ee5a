/** Returns the text in quotes and escaped, so that a search query reads it as one value. */
export const quoteValue = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
