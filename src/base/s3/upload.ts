// Writes a new object, in parts if it is large. Every request carries a checksum for the server to check, and
// asks it not to replace an object that is there.
import { createHash, hash } from 'node:crypto';
import { open } from 'node:fs/promises';
import type { CompletedPart, ServerSideEncryption } from '@aws-sdk/client-s3';
import { MailcaskError, errorCode } from '../errors.js';
import { sha256 } from '../sha256.js';
import { MB } from '../units.js';
import type { Bucket, Call } from './bucket.js';
import { bucketFailure } from './client.js';

const PART_SIZE = 8 * MB;
const MOST_PARTS = 10_000;
const PARTS_AT_ONCE = 3;

export interface Encryption {
  encryption: 'off' | 'aes256' | 'aws:kms';
  kmsKey?: string | undefined;
}

const withChecksum = (Body: Buffer): { Body: Buffer; ContentMD5: string } => ({
  Body,
  ContentMD5: hash('md5', Body, 'base64'),
});

function encrypted({ encryption, kmsKey }: Encryption): {
  ServerSideEncryption?: ServerSideEncryption;
  SSEKMSKeyId?: string | undefined;
} {
  if (encryption === 'off') return {};
  return encryption === 'aes256'
    ? { ServerSideEncryption: 'AES256' }
    : { ServerSideEncryption: 'aws:kms', SSEKMSKeyId: kmsKey };
}

const notEncrypted = (url: string): MailcaskError =>
  bucketFailure(url, 'it ignored the request to encrypt, so nothing is left there');

/** For `.catch`, where the caller goes on to compare what is there. */
export function ignoreExisting(error: unknown): undefined {
  if (errorCode(error) !== 'EXISTS') throw error;
}

/** Takes back an object that this very call has written, and of which the folder still has the original. */
export async function undoUpload(bucket: Bucket, key: string, versionId: string | undefined): Promise<void> {
  // eslint-disable-next-line no-restricted-syntax -- Nothing is lost, as the original is still on the disk.
  await bucket.deleteObject(key, versionId);
}

/** `replace` is for the one object that may change. */
export async function putBytes(
  bucket: Bucket,
  key: string,
  bytes: Buffer,
  { replace = false, ...settings }: Encryption & { replace?: boolean },
): Promise<void> {
  const input = { ...withChecksum(bytes), ...encrypted(settings), ...(!replace && { IfNoneMatch: '*' }) };
  const answer = await bucket.call(key, ({ sdk, client, object, options }) =>
    client.send(new sdk.PutObjectCommand({ ...object, ...input }), options),
  );
  if (settings.encryption === 'off' || answer.ServerSideEncryption) return;
  await undoUpload(bucket, key, answer.VersionId);
  throw notEncrypted(bucket.url(key));
}

/** A file that does not have this hash never becomes an object, where a lock might keep it. */
export async function putFile(
  bucket: Bucket,
  key: string,
  { path, sha256: expected }: { path: string; sha256: string },
  settings: Encryption,
): Promise<number> {
  const check = (actual: string): void => {
    if (actual !== expected) throw new MailcaskError('DAMAGED', `${path} does not match its manifest`);
  };
  const file = await open(path);
  try {
    const { size } = await file.stat();
    if (size <= PART_SIZE) {
      const bytes = await file.readFile();
      check(sha256(bytes));
      await putBytes(bucket, key, bytes, settings);
      return size;
    }
    const partSize = Math.max(PART_SIZE, Math.ceil(size / MOST_PARTS));
    async function* parts(): AsyncGenerator<Buffer> {
      const whole = createHash('sha256');
      for (let offset = 0; offset < size; offset += partSize) {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(partSize), 0, partSize, offset);
        whole.update(buffer.subarray(0, bytesRead));
        yield buffer.subarray(0, bytesRead);
      }
      check(whole.digest('hex'));
    }
    await bucket.call(key, (call) => putParts(call, bucket.url(key), parts(), settings));
    return size;
  } finally {
    await file.close();
  }
}

async function putParts(
  call: Call,
  url: string,
  parts: AsyncIterable<Buffer>,
  settings: Encryption,
): Promise<void> {
  const { sdk, client, object, options } = call;
  await abandonUploads(call);
  const { UploadId, ServerSideEncryption } = await client.send(
    new sdk.CreateMultipartUploadCommand({ ...object, ...encrypted(settings) }),
    options,
  );
  const sendPart = async (bytes: Buffer, PartNumber: number): Promise<CompletedPart> => {
    const part = new sdk.UploadPartCommand({ ...object, UploadId, PartNumber, ...withChecksum(bytes) });
    return { PartNumber, ETag: (await client.send(part, options)).ETag };
  };
  const sent: Promise<CompletedPart>[] = [];
  try {
    if (settings.encryption !== 'off' && !ServerSideEncryption) throw notEncrypted(url);
    for await (const bytes of parts) {
      const sending = sendPart(bytes, sent.length + 1);
      // It is awaited later, unless something else fails first.
      sending.catch(() => undefined);
      await sent[sent.push(sending) - PARTS_AT_ONCE];
    }
    const MultipartUpload = { Parts: await Promise.all(sent) };
    await client.send(
      new sdk.CompleteMultipartUploadCommand({ ...object, UploadId, MultipartUpload, IfNoneMatch: '*' }),
      options,
    );
  } catch (error) {
    await Promise.allSettled(sent);
    await client
      .send(new sdk.AbortMultipartUploadCommand({ ...object, UploadId }), options)
      .catch(() => undefined);
    throw error;
  }
}

/** The parts that a crash has left are billed until they are given up. Not every server or policy allows it. */
async function abandonUploads({ sdk, client, object, options }: Call): Promise<void> {
  try {
    const { Uploads = [] } = await client.send(
      new sdk.ListMultipartUploadsCommand({ Bucket: object.Bucket, Prefix: object.Key }),
      options,
    );
    for (const { UploadId } of Uploads.filter(({ Key }) => Key === object.Key))
      await client.send(new sdk.AbortMultipartUploadCommand({ ...object, UploadId }), options);
  } catch {
    // If the bucket is down, the upload itself says so.
  }
}
