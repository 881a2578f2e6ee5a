// Holds the schemas of the inputs that several tools share.
import { z } from 'zod';

export const formatInput = z.enum(['markdown', 'json']).default('markdown');
export type AnswerFormat = z.infer<typeof formatInput>;

export const idInput = z
  .string()
  .regex(/^\w{1,40}$/, "expected a message's id")
  .describe('From search_messages');
