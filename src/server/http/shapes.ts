// Describes the JSON that the API answers with. The compiler holds each schema to the type that it describes.
import { z } from 'zod';
import type { ArchiveResult } from '../../cask/archive-manager.js';
import type { Archive } from '../../cask/archive/archive-list.js';
import type { Histogram, Status } from '../../cask/cask.js';
import { OBSTACLE_CODES } from '../../cask/gate/obstacles.js';
import { FAULT_STAGES } from '../../config/fault-rules.js';
import type { Compatibility } from '../../message/checks/compatibility-types.js';
import type { FullMessage, Message } from '../../message/types.js';
import type { Fault } from '../smtp/fault-script.js';

const text = z.string();
const integer = z.int();
const time = z.iso.datetime();
const texts = z.array(text);
const address = z.object({ name: text, address: text });
const addresses = z.array(address);

export const message = z.object({
  id: text,
  threadId: text,
  mailbox: text,
  receivedAt: time,
  size: integer,
  sha256: text,
  read: z.boolean(),
  tags: texts,
  archive: text.nullable(),
  envelope: z.object({
    from: text,
    to: texts,
    remoteAddress: text.nullable(),
    helo: text.nullable(),
    user: text.nullable(),
    tls: z.boolean(),
  }),
  messageId: text.nullable(),
  date: time.nullable(),
  subject: text,
  snippet: text,
  from: address.nullable(),
  to: addresses,
  cc: addresses,
  bcc: addresses,
  replyTo: addresses,
  attachments: z.array(
    z.object({
      id: text,
      filename: text,
      contentType: text,
      contentId: text.nullable(),
      inline: z.boolean(),
      size: integer,
      sha256: text,
    }),
  ),
  journal: z
    .object({
      report: z.boolean(),
      sender: text.nullable(),
      onBehalfOf: text.nullable(),
      recipients: z.array(
        z.object({
          address: text,
          field: z.enum(['to', 'cc', 'bcc', 'recipient']),
          expanded: text.nullable(),
          forwarded: text.nullable(),
        }),
      ),
    })
    .optional(),
}) satisfies z.ZodType<Message>;

export const fullMessage = message.extend({
  text,
  html: text.nullable(),
  headers: z.record(text, texts),
  links: z.array(z.object({ href: text, text })),
  codes: texts,
  warnings: texts,
}) satisfies z.ZodType<FullMessage>;

export const archive = z.object({
  id: text,
  sequence: integer,
  createdAt: time,
  count: integer,
  size: integer,
  firstReceivedAt: time,
  lastReceivedAt: time,
  files: texts,
  state: z.enum(['sealed', 'recording', 'expired', 'missing']),
  signed: z.boolean(),
  copy: z.enum(['uploaded', 'evicted']).nullable(),
}) satisfies z.ZodType<Archive>;

export const histogram = z.object({
  total: integer,
  capped: z.boolean(),
  buckets: z.array(z.object({ from: time, to: time, count: integer })),
}) satisfies z.ZodType<Histogram>;

export const names = z.object({ mailboxes: texts, tags: texts, formats: texts });

export const compatibility = z.object({
  elements: integer,
  tests: integer,
  features: z.array(
    z.object({
      slug: text,
      title: text,
      description: text,
      url: text,
      category: text,
      count: integer,
      clients: z.array(
        z.object({
          name: text,
          family: text,
          platform: text,
          version: text,
          support: z.enum(['yes', 'partial', 'no']),
          notes: texts,
        }),
      ),
      notes: z.record(text, text),
    }),
  ),
}) satisfies z.ZodType<Compatibility>;

export const rollResult = z.object({
  count: integer,
  location: text.nullable(),
  size: integer,
  files: z.array(z.object({ path: text, size: integer })),
  formats: texts,
  warnings: z.array(z.looseObject({ code: text, message: text, severity: z.enum(['ERROR', 'WARNING']) })),
  warningCount: integer,
  dryRun: z.boolean(),
}) satisfies z.ZodType<ArchiveResult>;

const failure = z.object({ at: time, message: text }).nullable();

export const status = z.object({
  node: text,
  profile: z.enum(['catch-all', 'journal']),
  messages: integer,
  bytes: integer,
  indexed: integer,
  archived: integer,
  unrolled: integer,
  unrolledBytes: integer,
  bags: integer,
  holds: integer,
  lastRollAt: time.nullable(),
  oldestUnrolledAt: time.nullable(),
  unsearchable: integer,
  freeBytes: z.number(),
  lastVerify: z.object({ at: time, ok: z.boolean(), problemCount: integer }).nullable(),
  rollError: failure,
  storeError: text.nullable(),
  indexError: text.nullable(),
  bucket: z
    .object({
      url: text,
      pendingBags: integer,
      pendingMessages: integer,
      pendingBytes: integer,
      oldestPendingAt: time.nullable(),
      evictedBags: integer,
      unpurgedBags: integer,
      uploadError: failure,
      followError: failure,
      followedAt: time.nullable(),
      foreignMessages: integer,
      nodes: z.array(z.object({ node: text, sequence: integer, lastRollAt: time })),
    })
    .nullable(),
  role: z.enum(['primary', 'standby']),
  removalBlocked: z.array(
    z.object({ code: z.enum(OBSTACLE_CODES), cause: text, cure: text, bag: text.nullable() }),
  ),
  expiring: z.object({ messages: integer, firstAt: time }).nullable(),
  clockBehind: time.nullable(),
  smtpPort: integer,
  smtpCa: text.optional(),
  relay: z.object({ pending: integer, error: text.nullable() }).nullable(),
  caller: z.object({ name: text, role: z.enum(['reader', 'admin']), mailboxes: texts.nullable() }),
  webhooks: z.array(z.object({ origin: text, pending: integer, error: text.nullable() })),
}) satisfies z.ZodType<Status>;

export const faultRule = z
  .strictObject({
    stage: z.enum(FAULT_STAGES),
    from: text,
    to: text,
    code: integer.min(400).max(599),
    message: text,
    delay: z.union([integer, text]),
    drop: z.boolean(),
    times: integer.min(1),
    probability: z.number().min(0).max(1),
    seed: integer,
  })
  .partial();

export const fault = faultRule.extend({
  id: text,
  stage: z.enum(FAULT_STAGES),
  delay: integer.optional(),
  hits: integer,
}) satisfies z.ZodType<Fault>;

export const problem = z.looseObject({ type: text, title: text, status: integer, detail: text, code: text });

/** The OpenAPI document defines these schemas once, under these names, and refers to them. */
export const NAMED_SCHEMAS = {
  Message: message,
  FullMessage: fullMessage,
  Archive: archive,
  Status: status,
  Fault: fault,
  Problem: problem,
};
