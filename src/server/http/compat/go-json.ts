// Request bodies as a Go server reads them: keys in any letter case, and null for absent. Unlike Go, an unknown key
// is refused, as a misspelt `IDs` would otherwise mean all mail.
import { z } from 'zod';

export function goObject<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const spelled = (key: string): string =>
    Object.keys(shape).find((known) => known.toLowerCase() === key.toLowerCase()) ?? key;
  return z.preprocess((input, context) => {
    if (typeof input !== 'object' || input === null || Array.isArray(input)) return input;
    const keys = Object.keys(input).map(spelled);
    if (new Set(keys).size < keys.length) context.addIssue('a key is given twice');
    return Object.fromEntries(
      Object.entries(input).flatMap(([key, value]) =>
        value === null && spelled(key) in shape ? [] : [[spelled(key), value]],
      ),
    );
  }, z.strictObject(shape));
}
