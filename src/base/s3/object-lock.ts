// S3 Object Lock on single objects.
import type { Bucket, ObjectState, ObjectVersion } from './bucket.js';
import { bucketFailure, isNamed } from './client.js';

export interface Retention {
  mode: NonNullable<ObjectState['lockMode']>;
  until: number;
}

/** Names one version of an object, as the audit log does. */
export const objectUrl = (bucket: Bucket, { key, versionId }: ObjectVersion): string =>
  `${bucket.url(key)}?versionId=${versionId ?? ''}`;

/** Ask first: a server that does not know Object Lock may take a lock's XML for the object's new content. */
export async function assertLockable(bucket: Bucket): Promise<void> {
  const enabled = await bucket.call('', async ({ sdk, client, object: { Bucket }, options }) => {
    try {
      const answer = await client.send(new sdk.GetObjectLockConfigurationCommand({ Bucket }), options);
      return answer.ObjectLockConfiguration?.ObjectLockEnabled === 'Enabled';
    } catch (error) {
      if (isNamed(error, /^(ObjectLockConfigurationNotFound|NotImplemented)/)) return false;
      throw error;
    }
  });
  if (!enabled)
    throw bucketFailure(bucket.url(), 'archive.s3.lock is set, but the bucket does not have Object Lock');
}

export async function lockStateOf(bucket: Bucket, { key, versionId }: ObjectVersion): Promise<ObjectState> {
  const state = await bucket.state(key, versionId);
  if (!state) throw bucketFailure(bucket.url(key), 'it lists a version that it does not have');
  return state;
}

/** Retention is only ever made longer, and keeps its mode: anything else needs the right to get round it. */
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

/** Only the gate may pass `OFF`. */
export async function setLegalHold(
  bucket: Bucket,
  { key, versionId: VersionId }: ObjectVersion,
  Status: 'ON' | 'OFF',
): Promise<void> {
  await bucket.call(key, ({ sdk, client, object, options }) =>
    client.send(new sdk.PutObjectLegalHoldCommand({ ...object, VersionId, LegalHold: { Status } }), options),
  );
}
