// Reads Mailcask's own records of a message: an email of a JSON export, or a line of a bag's index.
import { z } from 'zod';
import { sha256 } from '../../base/sha256.js';
import { failed, type ImportMetadata, type Item, type Origin } from './items.js';

const optionalText = z.string().nullable().default(null);

const recordSchema = z.object({
  sha256: z.string().optional(),
  mailbox: z.string().optional(),
  receivedAt: z.iso.datetime({ offset: true }).transform(Date.parse).optional(),
  read: z.boolean().default(false),
  tags: z.array(z.string()).default([]),
  envelope: z
    .object({
      from: z.string().default(''),
      to: z.array(z.string()).default([]),
      remoteAddress: optionalText,
      helo: optionalText,
      user: optionalText,
      tls: z.boolean().default(false),
    })
    .prefault({}),
});

/**
 * Returns the message with the facts of its record, or a failure if the record is wrong or the bytes do not match
 * it.
 */
export function recordItem(origin: Origin, record: unknown, raw: Buffer): Item {
  const result = recordSchema.safeParse(record);
  if (!result.success) {
    const [issue] = result.error.issues;
    const key = issue?.path.join('.') ?? '';
    return failed(origin.file, `"${key}" is wrong: ${issue?.message ?? ''}`, origin.offset);
  }
  const { sha256: expected, ...facts } = result.data;
  if (expected !== undefined && expected !== sha256(raw))
    return failed(origin.file, 'the bytes do not match their SHA-256', origin.offset);
  return { kind: 'message', ...origin, ...(facts satisfies ImportMetadata), raw };
}
