// Text from mail must not move a terminal's cursor, start a log line, or reverse what follows it.

const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Returns the text as one line. Breaks and tabs become spaces, and other control characters become `\u` escapes. */
export function printable(text: string): string {
  return text.replace(/[\t\r\n]+/g, ' ').replace(UNSAFE, escape);
}

/** Returns the text with its control characters as `\u` escapes, except that line feeds and tabs stay. */
export function printableLines(text: string): string {
  return text.replace(UNSAFE, (character) => ('\n\t'.includes(character) ? character : escape(character)));
}
