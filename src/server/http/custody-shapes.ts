// Describes the JSON of holds, the audit log and verification.
import { z } from 'zod';
import type { Hold } from '../../cask/custody/holds.js';
import { PROBLEM_CODES, type Verification } from '../../cask/proof/verify/verification.js';

const text = z.string();
const integer = z.int();
const time = z.iso.datetime();

export const hold = z.object({
  name: text,
  query: text,
  reason: text,
  placedAt: time,
  placedBy: text,
  count: integer,
}) satisfies z.ZodType<Hold>;

export const auditEntry = z.looseObject({
  id: text,
  at: time,
  actor: text,
  via: text,
  action: text,
  sealedIn: integer.nullable(),
});

export const verification = z.object({
  at: time,
  ok: z.boolean(),
  bags: integer,
  messages: integer,
  head: z.object({ sequence: integer, sha256: text }).nullable(),
  keys: z.array(text),
  problems: z.array(z.object({ code: z.enum(PROBLEM_CODES), bag: text.nullable(), detail: text })),
  problemCount: integer,
  coldBags: integer.optional(),
  warnings: z.array(text),
}) satisfies z.ZodType<Verification>;
