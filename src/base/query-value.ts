/** Any text as one value of a query. */
export const quoteValue = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
