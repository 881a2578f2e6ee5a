// Mailcask's own descriptions of a message: an email of a JSON export, or a line of a bag's index.
import { z } from 'zod';
import { sha256 } from '../../base/sha256.js';
import { failed, type Facts, type Item, type Origin } from './items.js';

const orNull = z.string().nullable().default(null);

const described = z.object({
  sha256: z.string().optional(),
  mailbox: z.string().optional(),
  receivedAt: z.iso.datetime({ offset: true }).transform(Date.parse).optional(),
  read: z.boolean().default(false),
  tags: z.array(z.string()).default([]),
  envelope: z
    .object({
      from: z.string().default(''),
      to: z.array(z.string()).default([]),
      remoteAddress: orNull,
      helo: orNull,
      user: orNull,
      tls: z.boolean().default(false),
    })
    .prefault({}),
});

export function recordItem(origin: Origin, record: unknown, raw: Buffer): Item {
  const result = described.safeParse(record);
  if (!result.success) {
    const [issue] = result.error.issues;
    return failed(
      origin.file,
      `"${issue?.path.join('.') ?? ''}" is wrong: ${issue?.message ?? ''}`,
      origin.offset,
    );
  }
  const { sha256: expected, ...facts } = result.data;
  if (expected !== undefined && expected !== sha256(raw))
    return failed(origin.file, 'the bytes do not match their SHA-256', origin.offset);
  return { kind: 'message', ...origin, ...(facts satisfies Facts), raw };
}
