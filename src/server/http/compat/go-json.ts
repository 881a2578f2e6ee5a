// Reads request bodies as a Go server does: keys may be in any letter case, and null means absent. Unlike in Go, an
// unknown key is refused, because a misspelt `IDs` would otherwise mean all mail.
import { z } from 'zod';

export function goObject<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const knownSpelling = (key: string): string =>
    Object.keys(shape).find((known) => known.toLowerCase() === key.toLowerCase()) ?? key;
  return z.preprocess((input, context) => {
    if (typeof input !== 'object' || input === null || Array.isArray(input)) return input;
    const keys = Object.keys(input).map(knownSpelling);
    if (new Set(keys).size < keys.length) context.addIssue('a key is given twice');
    const entries = Object.entries(input).map(([key, value]): [string, unknown] => [
      knownSpelling(key),
      value,
    ]);
    // An unknown key stays even if it is null, so that the strict schema refuses it.
    return Object.fromEntries(entries.filter(([key, value]) => value !== null || !(key in shape)));
  }, z.strictObject(shape));
}
