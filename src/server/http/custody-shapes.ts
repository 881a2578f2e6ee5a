// The JSON of holds, the audit log and verification.
import { z } from 'zod';
import type { Hold } from '../../cask/custody/holds.js';
import { PROBLEM_CODES, type Verification } from '../../cask/proof/verify/verification.js';

const [text, whole, time] = [z.string(), z.int(), z.iso.datetime()];

export const hold = z.object({
  name: text,
  query: text,
  reason: text,
  placedAt: time,
  placedBy: text,
  count: whole,
}) satisfies z.ZodType<Hold>;

export const auditEntry = z.looseObject({
  id: text,
  at: time,
  actor: text,
  via: text,
  action: text,
  sealedIn: whole.nullable(),
});

export const verification = z.object({
  at: time,
  ok: z.boolean(),
  bags: whole,
  messages: whole,
  head: z.object({ sequence: whole, sha256: text }).nullable(),
  keys: z.array(text),
  problems: z.array(z.object({ code: z.enum(PROBLEM_CODES), bag: text.nullable(), detail: text })),
  problemCount: whole,
  warnings: z.array(text),
}) satisfies z.ZodType<Verification>;
