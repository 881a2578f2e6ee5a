// Gathers what `mailcask status` and `/v1/status` say. Nothing here waits for the index or asks a bucket.
import { formatErrorForUser } from '../base/errors.js';
import type { Config } from '../config/schema.js';
import { bucketStatus, type BucketStatus } from './bucket/bucket-status.js';
import { removalStatus, type RemovalStatus } from './custody/removal-status.js';
import type { DataFolder } from './data-folder.js';
import { lastVerification, type Verification } from './proof/verify/verification.js';
import type { Failure } from './store/failure-note.js';
import type { Amounts } from './store/message-table.js';

export interface Status extends Amounts, RemovalStatus {
  node: string;
  profile: Config['profile'];
  indexed: number;
  archived: number;
  bags: number;
  holds: number;
  lastRollAt: string | null;
  /** The message that has waited longest for a roll was received at this time. */
  oldestUnrolledAt: string | null;
  /** This many messages were damaged or missing when they were indexed. Only their envelopes are searchable. */
  unsearchable: number;
  /** This is the free space on the data folder's disk. */
  freeBytes: number;
  lastVerify: Pick<Verification, 'at' | 'ok' | 'problemCount'> | null;
  /** This says how the last roll failed. It is null once a roll has succeeded. */
  rollError: Failure | null;
  /** This says why this process cannot store mail. */
  storeError: string | null;
  /** This says why this process could not index mail the last time that it tried. */
  indexError: string | null;
  /** This is null for a folder without a bucket. */
  bucket: BucketStatus | null;
}

const describeFailure = (error: unknown): string | null =>
  error === undefined ? null : formatErrorForUser(error);

/** @internal */
export function statusOf(folder: DataFolder, amounts: Amounts = folder.store.totals()): Status {
  const { store, config, index, writer } = folder;
  const { messages, bytes, unrolled, unrolledBytes } = amounts;
  const lastBag = store.bags.last();
  const verified = lastVerification(store);
  const freeBytes = writer.disk.freeBytes();
  const [oldestUnrolled] = store.range(0, Number.MAX_SAFE_INTEGER, 1, { unrolled: true });
  return {
    node: config.node,
    profile: store.isJournal() ? 'journal' : config.profile,
    messages,
    bytes,
    indexed: Math.max(0, messages - index.countUnindexed()),
    archived: messages - unrolled,
    unrolled,
    unrolledBytes,
    bags: store.bags.count(),
    holds: store.holds.list().length,
    lastRollAt: lastBag ? new Date(lastBag.createdAt).toISOString() : null,
    oldestUnrolledAt: oldestUnrolled?.receipt.receivedAt ?? null,
    unsearchable: index.countDamaged(),
    freeBytes: Number.isFinite(freeBytes) ? freeBytes : 0,
    lastVerify: verified && { at: verified.at, ok: verified.ok, problemCount: verified.problemCount },
    rollError: folder.failures.roll.get(),
    storeError: describeFailure(writer.reasonToRefuseMail()),
    indexError: describeFailure(index.failure),
    bucket: bucketStatus(store, config, folder.failures),
    ...removalStatus(store, folder.gate, folder.now()),
  };
}

/**
 * Returns the status for a reader who is confined to these mailboxes. It leaves out all that tells of other mail.
 * @internal
 */
export function confinedStatusOf(folder: DataFolder, mailboxes: string[]): Status {
  return {
    ...statusOf(folder, folder.store.messages.amountsIn(mailboxes)),
    bags: 0,
    holds: 0,
    oldestUnrolledAt: null,
    lastVerify: null,
    rollError: null,
    bucket: null,
    removalBlocked: [],
    expiring: null,
    clockBehind: null,
  };
}
