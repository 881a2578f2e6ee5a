// This file makes a write fail if its key is taken. The server is asked to see to that, with `If-None-Match: *`. Some
// servers, such as Backblaze B2, answer 501 to that header. With those, the key is checked before and after the write.
import type { S3ServiceException } from '@aws-sdk/client-s3';
import { MailcaskError } from '../errors.js';
import type { Bucket } from './bucket.js';
import type { RequestContext } from './client.js';

/** A server may take the header for one of these requests and not for the other. */
const WRITES = ['PutObject', 'CompleteMultipartUpload'] as const;
type Write = (typeof WRITES)[number];

interface WriteAnswer {
  ETag?: string | undefined;
  VersionId?: string | undefined;
}

/** These writes are known to refuse the header. The set is kept for the process, which may open a bucket many times. */
const refusingWrites = new Set<string>();

const nameOf = ({ address }: Bucket, write: Write): string =>
  JSON.stringify([address.endpoint, address.bucket, write]);

/** Returns whether this process has found that the bucket cannot refuse to overwrite an object. */
export function lacksConditionalWrites(bucket: Bucket): boolean {
  return WRITES.some((write) => refusingWrites.has(nameOf(bucket, write)));
}

/**
 * Has `send` write an object, and throws `EXISTS` if another object has its key.
 * @internal
 */
export async function writeNewObject<Answer extends WriteAnswer>(
  bucket: Bucket,
  key: string,
  write: Write,
  send: (context: RequestContext, condition: { IfNoneMatch?: '*' }) => Promise<Answer>,
): Promise<Answer> {
  if (!refusingWrites.has(nameOf(bucket, write))) {
    const answer = await bucket.call(key, (context) =>
      send(context, { IfNoneMatch: '*' }).catch(ignoreNotImplemented),
    );
    if (answer) return answer;
  }
  if (await isTaken(bucket, key)) throw takenError(bucket, key);
  const answer = await bucket.call(key, (context) => send(context, {}));
  // Only this success shows that the header was the cause. A 501 with another cause has just been thrown.
  refusingWrites.add(nameOf(bucket, write));
  if (await wasReplaced(bucket, key, answer)) throw takenError(bucket, key);
  return answer;
}

/** The SDK does not try a request again after a 501, so this costs one request. */
function ignoreNotImplemented(error: unknown): undefined {
  const { $metadata } = error as Partial<S3ServiceException>;
  if ($metadata?.httpStatusCode !== 501) throw error;
}

async function isTaken(bucket: Bucket, key: string): Promise<boolean> {
  if (await bucket.state(key)) return true;
  // A 404 to a HEAD has no body, and so may be a gateway's. A listing shows that the S3 server itself has answered.
  // The key sorts before all others that start with it.
  const first = await bucket.objects(key).next();
  return !first.done && first.value.key === key;
}

/** Returns whether the object under the key is no longer the one that was written. */
async function wasReplaced(bucket: Bucket, key: string, written: WriteAnswer): Promise<boolean> {
  const state = await bucket.state(key);
  if (state?.versionId && written.VersionId) return state.versionId !== written.VersionId;
  if (!state?.etag || !written.ETag) return false;
  return state.etag.replaceAll('"', '') !== written.ETag.replaceAll('"', '');
}

function takenError(bucket: Bucket, key: string): MailcaskError {
  return new MailcaskError('EXISTS', `${bucket.url(key)} was written by another meanwhile`);
}
