// Reads a request strictly. A misspelt parameter that was passed over could turn a narrow delete into all mail.
import type { Context } from 'hono';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { MB, formatSize } from '../../base/units.js';
import { DEFAULT_LIMIT, MAX_LIMIT } from '../../cask/cask.js';

const MAX_REPORTED_PROBLEMS = 5;

export const queryParameter = z
  .string()
  .describe('A query, such as: from:ann@example.com invoice')
  .default('');
export const wholeNumber = z
  .string()
  .regex(/^\d{1,15}$/, 'expected a whole number')
  .transform(Number);
export const limitParameter = wholeNumber.pipe(z.number().min(1).max(MAX_LIMIT)).default(DEFAULT_LIMIT);

function parseOrRefuse<Value>(schema: z.ZodType<Value>, input: unknown, place: string): Value {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path: [key], message }) =>
    key === undefined ? message : `${String(key)}: ${message}`,
  );
  throw new MailcaskError(
    'INVALID_REQUEST',
    `Bad ${place}: ${problems.slice(0, MAX_REPORTED_PROBLEMS).join('; ')}`,
  );
}

export function readQuery<Value>(c: Context, schema: z.ZodType<Value>): Value {
  const parameters = new URL(c.req.url).searchParams;
  const repeated = [...parameters.keys()].find((name, index, names) => names.indexOf(name) !== index);
  if (repeated !== undefined)
    throw new MailcaskError('INVALID_REQUEST', `Bad parameters: "${repeated}" is given twice`);
  return parseOrRefuse(schema, Object.fromEntries(parameters), 'parameters');
}

/** Returns the checked JSON body. The schema is given undefined if the body is empty. */
export async function readBody<Value>(c: Context, schema: z.ZodType<Value>, maxSize = MB): Promise<Value> {
  const chunks: Uint8Array[] = [];
  const isDeclaredTooLarge = Number(c.req.header('content-length') ?? 0) > maxSize;
  const body = (c.req.raw.body?.values({ preventCancel: true }) ?? []) as AsyncIterable<Uint8Array>;
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (isDeclaredTooLarge || size > maxSize)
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
  return parseOrRefuse(schema, json, 'body');
}
