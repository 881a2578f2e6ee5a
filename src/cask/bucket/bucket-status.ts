// How a folder stands with its bucket, from what it has noted. No request is made.
import type { Config } from '../../config/schema.js';
import type { Failure, FailureNote } from '../store/failure-note.js';
import type { Store } from '../store/store.js';

export interface BucketStatus {
  /** With the prefix. */
  url: string;
  /** Bags that wait for their upload, and when the oldest was rolled. */
  pendingBags: number;
  pendingMessages: number;
  pendingBytes: number;
  oldestPendingAt: string | null;
  evictedBags: number;
  /** Expired bags whose payload is still in the bucket, as under a lock. */
  unpurgedBags: number;
  /** Each is null once that work has succeeded since. */
  uploadError: Failure | null;
  followError: Failure | null;
  /** When other nodes' bags were last looked for. */
  followedAt: string | null;
  /** Of `messages`, those that other nodes have received. */
  foreignMessages: number;
  /** The other nodes, each with the latest of its bags that was read. */
  nodes: { node: string; sequence: number; lastRollAt: string }[];
}

/** @internal */
export function bucketStatus(
  store: Store,
  { archive: { s3 } }: Config,
  failures: Record<'upload' | 'follow', FailureNote>,
): BucketStatus | null {
  const { bucket, prefix = '' } = s3.bucket ? s3 : (store.places.note()?.place ?? s3);
  if (!bucket) return null;
  const iso = (time: number): string => new Date(time).toISOString();
  const { oldestPendingAt, ...backlog } = store.copies.backlog();
  return {
    url: `s3://${bucket}/${prefix}`,
    ...backlog,
    oldestPendingAt: oldestPendingAt === null ? null : iso(oldestPendingAt),
    evictedBags: store.copies.evictedCount(),
    unpurgedBags: store.copies.unpurgedCount(),
    uploadError: failures.upload.get(),
    followError: failures.follow.get(),
    followedAt: store.fact('followedAt') ?? null,
    foreignMessages: store.totals().foreignMessages,
    nodes: store.foreign.nodes().map(({ createdAt, ...node }) => ({ ...node, lastRollAt: iso(createdAt) })),
  };
}
