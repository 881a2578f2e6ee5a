// This file uploads a new object, in parts if it is large. Every request carries a checksum for the server to check,
// and an existing object is not replaced.
import { createHash, hash } from 'node:crypto';
import { open } from 'node:fs/promises';
import type { CompletedPart, PutObjectCommandOutput, ServerSideEncryption } from '@aws-sdk/client-s3';
import { MailcaskError, errorCode } from '../errors.js';
import { sha256 } from '../sha256.js';
import { MB } from '../units.js';
import type { Bucket } from './bucket.js';
import { bucketFailure, type RequestContext } from './client.js';
import { writeNewObject } from './new-object.js';

const PART_SIZE = 8 * MB;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 3;

export interface Encryption {
  encryption: 'off' | 'aes256' | 'aws:kms';
  kmsKey?: string | undefined;
}

const withChecksum = (Body: Buffer): { Body: Buffer; ContentMD5: string } => ({
  Body,
  ContentMD5: hash('md5', Body, 'base64'),
});

function encryptionParameters({ encryption, kmsKey }: Encryption): {
  ServerSideEncryption?: ServerSideEncryption;
  SSEKMSKeyId?: string | undefined;
} {
  if (encryption === 'off') return {};
  return encryption === 'aes256'
    ? { ServerSideEncryption: 'AES256' }
    : { ServerSideEncryption: 'aws:kms', SSEKMSKeyId: kmsKey };
}

const notEncryptedFailure = (url: string): MailcaskError =>
  bucketFailure(url, 'it ignored the request to encrypt, so nothing is left there');

/** Rethrows any error but `EXISTS`. Pass it to `.catch` where the caller goes on to compare the existing object. */
export function ignoreExisting(error: unknown): undefined {
  if (errorCode(error) !== 'EXISTS') throw error;
}

/** Deletes an object that the caller has just uploaded. The data folder must still have the original. */
export async function undoUpload(bucket: Bucket, key: string, versionId: string | undefined): Promise<void> {
  // eslint-disable-next-line no-restricted-syntax -- Nothing is lost, as the original is still on the disk.
  await bucket.deleteObject(key, versionId);
}

/** Uploads bytes as a new object. With `replace`, which is for the one object that may change, it may overwrite. */
export async function putBytes(
  bucket: Bucket,
  key: string,
  bytes: Buffer,
  { replace = false, ...settings }: Encryption & { replace?: boolean },
): Promise<void> {
  const input = { ...withChecksum(bytes), ...encryptionParameters(settings) };
  const put = (
    { sdk, client, object, options }: RequestContext,
    condition = {},
  ): Promise<PutObjectCommandOutput> =>
    client.send(new sdk.PutObjectCommand({ ...object, ...input, ...condition }), options);
  const answer = await (replace ? bucket.call(key, put) : writeNewObject(bucket, key, 'PutObject', put));
  if (settings.encryption === 'off' || answer.ServerSideEncryption) return;
  await undoUpload(bucket, key, answer.VersionId);
  throw notEncryptedFailure(bucket.url(key));
}

/**
 * Uploads a file, and returns its size. A file that does not have the expected hash never becomes an object, because
 * a lock might then keep the damaged copy.
 */
export async function putFile(
  bucket: Bucket,
  key: string,
  { path, sha256: expected }: { path: string; sha256: string },
  settings: Encryption,
): Promise<number> {
  const assertHash = (actual: string): void => {
    if (actual !== expected) throw new MailcaskError('DAMAGED', `${path} does not match its manifest`);
  };
  const file = await open(path);
  try {
    const { size } = await file.stat();
    if (size <= PART_SIZE) {
      const bytes = await file.readFile();
      assertHash(sha256(bytes));
      await putBytes(bucket, key, bytes, settings);
      return size;
    }
    const partSize = Math.max(PART_SIZE, Math.ceil(size / MAX_PARTS));
    async function* readParts(): AsyncGenerator<Buffer> {
      const fileHash = createHash('sha256');
      for (let offset = 0; offset < size; offset += partSize) {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(partSize), 0, partSize, offset);
        const part = buffer.subarray(0, bytesRead);
        fileHash.update(part);
        yield part;
      }
      assertHash(fileHash.digest('hex'));
    }
    await bucket.call(key, (context) => putParts(context, { bucket, key }, readParts(), settings));
    return size;
  } finally {
    await file.close();
  }
}

async function putParts(
  context: RequestContext,
  { bucket, key }: { bucket: Bucket; key: string },
  parts: AsyncIterable<Buffer>,
  settings: Encryption,
): Promise<void> {
  const { sdk, client, object, options } = context;
  await abandonUploads(context);
  const { UploadId, ServerSideEncryption } = await client.send(
    new sdk.CreateMultipartUploadCommand({ ...object, ...encryptionParameters(settings) }),
    options,
  );
  const sendPart = async (bytes: Buffer, PartNumber: number): Promise<CompletedPart> => {
    const part = new sdk.UploadPartCommand({ ...object, UploadId, PartNumber, ...withChecksum(bytes) });
    const { ETag } = await client.send(part, options);
    return { PartNumber, ETag };
  };
  const sent: Promise<CompletedPart>[] = [];
  try {
    if (settings.encryption !== 'off' && !ServerSideEncryption) throw notEncryptedFailure(bucket.url(key));
    for await (const bytes of parts) {
      const sending = sendPart(bytes, sent.length + 1);
      // This prevents an unhandled rejection. The failure still surfaces when the part is awaited below.
      sending.catch(() => undefined);
      sent.push(sending);
      // Waiting for an earlier part keeps the number of parts in flight within PARTS_AT_ONCE.
      await sent.at(-PARTS_AT_ONCE);
    }
    const MultipartUpload = { Parts: await Promise.all(sent) };
    await writeNewObject(bucket, key, 'CompleteMultipartUpload', (_context, condition) =>
      client.send(
        new sdk.CompleteMultipartUploadCommand({ ...object, UploadId, MultipartUpload, ...condition }),
        options,
      ),
    );
  } catch (error) {
    await Promise.allSettled(sent);
    await client
      .send(new sdk.AbortMultipartUploadCommand({ ...object, UploadId }), options)
      .catch(() => undefined);
    throw error;
  }
}

/**
 * Aborts unfinished uploads of this object, as the parts that a crash has left are billed until then. Not every
 * server or policy allows this, so a failure is ignored.
 */
async function abandonUploads({ sdk, client, object, options }: RequestContext): Promise<void> {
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
