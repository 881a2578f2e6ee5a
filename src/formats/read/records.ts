// Reads Mailcask's own records of a message: an email of a JSON export, or a line of a bag's index.
import { z } from 'zod';
import { sha256 } from '../../base/sha256.js';
import { failed, type ImportMetadata, type Item, type Origin } from './items.js';

const optionalText = z.string().nullable().default(null);

/** This matches a time of RFC 3339, and the forms near it that databases and scripts write. */
const TIMESTAMP =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)? ?(?:Z|UTC|GMT|([+-]\d\d)(?::?(\d\d))?)$/i;

function toRfc3339(text: string): string {
  const [, day, clock = '', seconds = ':00', zoneHours, zoneMinutes = '00'] =
    TIMESTAMP.exec(text.trim()) ?? [];
  if (day === undefined) return text;
  const zone = zoneHours === undefined ? 'Z' : `${zoneHours}:${zoneMinutes}`;
  return `${day}T${clock}${seconds.replace(',', '.')}${zone}`;
}

const TIME_ADVICE = 'it must be a date and a time with a zone, such as 2026-03-03T10:00:00Z';
const timestamp = z
  .string({ error: TIME_ADVICE })
  .transform(toRfc3339)
  .pipe(z.iso.datetime({ offset: true, error: TIME_ADVICE }))
  .transform(Date.parse);

const recordSchema = z.object({
  sha256: z.string().optional(),
  mailbox: z.string().optional(),
  receivedAt: timestamp.optional(),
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
