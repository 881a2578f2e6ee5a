// This file deals with cold objects. Such an object lies in an archive tier, such as Glacier. It can be listed, locked
// and deleted, but it cannot be read until someone has restored it.
import { hash } from 'node:crypto';
import type { HeadObjectCommandOutput } from '@aws-sdk/client-s3';
import { MailcaskError } from '../errors.js';
import type { RequestContext } from './client.js';

export type EtagComparison = 'same' | 'different' | 'unknown';

function headOf({ sdk, client, object, options }: RequestContext): Promise<HeadObjectCommandOutput> {
  return client.send(new sdk.HeadObjectCommand(object), options);
}

/**
 * Returns the error for an object that the server has refused with `InvalidObjectState`. Only that refusal shows that an
 * object is cold. Its storage class does not, as a restored object keeps its class.
 * @internal
 */
export async function coldFailure(context: RequestContext, url: string): Promise<MailcaskError> {
  // The object is cold even if these details cannot be had.
  const head = await headOf(context).catch(() => undefined);
  const tier = [head?.StorageClass, head?.ArchiveStatus].filter(Boolean).join(' ') || 'an archive tier';
  return new MailcaskError('COLD', `${url} is in cold storage (${tier}); ${adviceFor(head)}`);
}

function adviceFor(head: HeadObjectCommandOutput | undefined): string {
  if (head?.Restore?.includes('ongoing-request="true"'))
    return 'its restore is under way, so try again when that has finished';
  // Intelligent-Tiering moves a restored object back for good, and refuses a request that names a number of days.
  const request = head?.StorageClass === 'INTELLIGENT_TIERING' ? '{}' : 'Days=7';
  return `restore it, as with "aws s3api restore-object --restore-request ${request}", and try again when that has finished`;
}

/**
 * Tells from an object's ETag whether it has these bytes, without reading it. The ETag is the MD5 of the content,
 * unless the object was uploaded in parts or is encrypted with a KMS key.
 * @internal
 */
export async function compareByEtag(context: RequestContext, bytes: Buffer): Promise<EtagComparison> {
  const { ETag = '', ServerSideEncryption = '' } = await headOf(context);
  const md5 = /^"?([\da-f]{32})"?$/i.exec(ETag)?.[1]?.toLowerCase();
  if (md5 === hash('md5', bytes)) return 'same';
  return md5 === undefined || ServerSideEncryption.startsWith('aws:kms') ? 'unknown' : 'different';
}
