// Reads a request strictly. A misspelt parameter that was passed over could turn a narrow delete into all mail.
import type { Context } from 'hono';
import { z } from 'zod';
import { MailcaskError } from '../base/errors.js';
import { DEFAULT_LIMIT, MAX_LIMIT } from '../cask.js';

export const limitParameter = z
  .string()
  .regex(/^\d+$/, 'expected a whole number')
  .transform(Number)
  .pipe(z.number().min(1).max(MAX_LIMIT))
  .default(DEFAULT_LIMIT);

function checked<Value>(schema: z.ZodType<Value>, input: unknown, place: string): Value {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) =>
    [...path.map(String).slice(0, 1), message].join(': '),
  );
  throw new MailcaskError('INVALID_REQUEST', `Bad ${place}: ${problems.slice(0, 5).join('; ')}`);
}

export function readQuery<Value>(c: Context, schema: z.ZodType<Value>): Value {
  const parameters = new URL(c.req.url).searchParams;
  const repeated = [...parameters.keys()].find((name, at, names) => names.indexOf(name) !== at);
  if (repeated !== undefined)
    throw new MailcaskError('INVALID_REQUEST', `Bad parameters: "${repeated}" is given twice`);
  return checked(schema, Object.fromEntries(parameters), 'parameters');
}

/** No body reads as undefined. */
export async function readBody<Value>(c: Context, schema: z.ZodType<Value>): Promise<Value> {
  const text = (await c.req.text()).trim();
  let json: unknown;
  try {
    json = text ? JSON.parse(text) : undefined;
  } catch {
    throw new MailcaskError('INVALID_REQUEST', 'Bad body: it is not JSON');
  }
  return checked(schema, json, 'body');
}
