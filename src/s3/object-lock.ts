// S3 Object Lock on single objects.
import type { Bucket, ObjectState, ObjectVersion } from './bucket.js';
import { bucketFailure, isNamed } from './client.js';

export interface ObjectLock {
  retention: { mode: NonNullable<ObjectState['lockMode']>; until: number } | undefined;
  held: boolean;
}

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

/** Retention is only ever made longer, and keeps its mode: anything else needs the right to get round it. */
export async function applyLock(
  bucket: Bucket,
  { key, versionId }: ObjectVersion,
  { retention, held }: ObjectLock,
): Promise<void> {
  const state = await bucket.state(key, versionId);
  if (!state) throw bucketFailure(bucket.url(key), 'it lists a version that it does not have');
  await bucket.call(key, async ({ sdk, client, object, options }) => {
    const version = { ...object, VersionId: state.versionId };
    if (retention && retention.until > state.lockedUntil) {
      const Retention = {
        Mode: state.lockMode ?? retention.mode,
        RetainUntilDate: new Date(retention.until),
      };
      await client.send(new sdk.PutObjectRetentionCommand({ ...version, Retention }), options);
    }
    if (held !== state.held) {
      const LegalHold = { Status: held ? 'ON' : 'OFF' } as const;
      await client.send(new sdk.PutObjectLegalHoldCommand({ ...version, LegalHold }), options);
    }
  });
}
