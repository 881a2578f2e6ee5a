// Says how a folder stands with its bucket, from what the folder has noted. It makes no request.
import type { Config } from '../../config/schema.js';
import type { Failure, FailureNote } from '../store/failure-note.js';
import type { Store } from '../store/store.js';

export interface BucketStatus {
  /** This is the URL of the bucket, with the prefix. */
  url: string;
  /** These four describe the bags that wait for their upload, and say when the oldest was rolled. */
  pendingBags: number;
  pendingMessages: number;
  pendingBytes: number;
  oldestPendingAt: string | null;
  evictedBags: number;
  /** This is the number of expired bags whose payload is still in the bucket, as under a lock. */
  unpurgedBags: number;
  /** The last failure of uploading and of following. Each is null if that work has succeeded since. */
  uploadError: Failure | null;
  followError: Failure | null;
  /** This says when other nodes' bags were last looked for. */
  followedAt: string | null;
  /** This says how many of the folder's messages were received by other nodes. */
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
  // A command that is run without the config reports on the bucket that the folder remembers.
  const place = s3.bucket ? s3 : (store.places.bucketNote()?.place ?? s3);
  const { bucket, prefix = '' } = place;
  if (!bucket) return null;
  const toIso = (time: number): string => new Date(time).toISOString();
  const { oldestPendingAt, ...backlog } = store.copies.backlog();
  return {
    url: `s3://${bucket}/${prefix}`,
    ...backlog,
    oldestPendingAt: oldestPendingAt === null ? null : toIso(oldestPendingAt),
    evictedBags: store.copies.evictedCount(),
    unpurgedBags: store.copies.unpurgedCount(),
    uploadError: failures.upload.get(),
    followError: failures.follow.get(),
    followedAt: store.fact('followedAt') ?? null,
    foreignMessages: store.totals().foreignMessages,
    nodes: store.foreign.nodes().map(({ createdAt, ...node }) => ({ ...node, lastRollAt: toIso(createdAt) })),
  };
}
