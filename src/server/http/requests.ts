// Reads a request strictly. A misspelt parameter that was passed over could turn a narrow delete into all mail.
import type { Context } from 'hono';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { MB, formatSize } from '../../base/units.js';
import { DEFAULT_LIMIT, MAX_LIMIT } from '../../cask/cask.js';

export const queryParameter = z
  .string()
  .describe('A query, such as: from:ann@example.com invoice')
  .default('');
export const wholeNumber = z
  .string()
  .regex(/^\d{1,15}$/, 'expected a whole number')
  .transform(Number);
export const limitParameter = wholeNumber.pipe(z.number().min(1).max(MAX_LIMIT)).default(DEFAULT_LIMIT);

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
export async function readBody<Value>(c: Context, schema: z.ZodType<Value>, maxSize = MB): Promise<Value> {
  const chunks: Uint8Array[] = [];
  let size = Number(c.req.header('content-length') ?? 0) > maxSize ? Infinity : 0;
  for await (const chunk of (c.req.raw.body?.values({ preventCancel: true }) ??
    []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > maxSize)
      throw new MailcaskError('TOO_LARGE', `A request may have ${formatSize(maxSize)}`);
    chunks.push(chunk);
  }
  const text = Buffer.concat(chunks).toString().trim();
  let json: unknown;
  try {
    json = text ? JSON.parse(text) : undefined;
  } catch {
    throw new MailcaskError('INVALID_REQUEST', 'Bad body: it is not JSON');
  }
  return checked(schema, json, 'body');
}
