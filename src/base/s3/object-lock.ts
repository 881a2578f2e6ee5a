// This file reads and sets S3 Object Lock, both retention and legal holds, on single objects.
import type { Bucket, ObjectState, ObjectVersion } from './bucket.js';
import { bucketFailure, isNamed } from './client.js';

export interface Retention {
  mode: NonNullable<ObjectState['lockMode']>;
  until: number;
}

/** Returns the URL by which the audit log names one version of an object. */
export const objectUrl = (bucket: Bucket, { key, versionId }: ObjectVersion): string =>
  `${bucket.url(key)}?versionId=${versionId ?? ''}`;

/**
 * Throws unless the bucket has Object Lock. Call it before setting a lock: a server that does not know Object Lock
 * may store the lock's XML as the object's new content.
 */
export async function assertLockable(bucket: Bucket): Promise<void> {
  const isEnabled = await bucket.call('', async ({ sdk, client, object: { Bucket }, options }) => {
    try {
      const answer = await client.send(new sdk.GetObjectLockConfigurationCommand({ Bucket }), options);
      return answer.ObjectLockConfiguration?.ObjectLockEnabled === 'Enabled';
    } catch (error) {
      if (isNamed(error, /^(ObjectLockConfigurationNotFound|NotImplemented)/)) return false;
      throw error;
    }
  });
  if (!isEnabled)
    throw bucketFailure(bucket.url(), 'archive.s3.lock is set, but the bucket does not have Object Lock');
}

export async function lockStateOf(bucket: Bucket, { key, versionId }: ObjectVersion): Promise<ObjectState> {
  const state = await bucket.state(key, versionId);
  if (!state) throw bucketFailure(bucket.url(key), 'it lists a version that it does not have');
  return state;
}

/**
 * Locks an object until the given time, unless it is locked that long already. An existing lock keeps its mode and is
 * never shortened, because either change would need the right to bypass retention.
 */
export async function extendRetention(
  bucket: Bucket,
  key: string,
  state: ObjectState,
  { mode, until }: Retention,
): Promise<void> {
  if (until <= state.lockedUntil) return;
  const Retention = { Mode: state.lockMode ?? mode, RetainUntilDate: new Date(until) };
  await bucket.call(key, ({ sdk, client, object, options }) =>
    client.send(
      new sdk.PutObjectRetentionCommand({ ...object, VersionId: state.versionId, Retention }),
      options,
    ),
  );
}

/** Sets or releases the legal hold on one version of an object. Only the gate may pass `OFF`. */
export async function setLegalHold(
  bucket: Bucket,
  { key, versionId: VersionId }: ObjectVersion,
  Status: 'ON' | 'OFF',
): Promise<void> {
  await bucket.call(key, ({ sdk, client, object, options }) =>
    client.send(new sdk.PutObjectLegalHoldCommand({ ...object, VersionId, LegalHold: { Status } }), options),
  );
}
