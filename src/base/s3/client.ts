// This file loads the optional AWS SDK, sets it up for AWS or another S3 server, and translates its errors.
import type { Readable } from 'node:stream';
import type * as Sdk from '@aws-sdk/client-s3';
import { MailcaskError, errorCode, formatErrorForUser, isCold } from '../errors.js';

export interface BucketAddress {
  bucket: string;
  /** The prefix is empty or ends in a slash. */
  prefix: string;
  region?: string | undefined;
  endpoint?: string | undefined;
  /** The server may be silent for this many milliseconds. */
  timeout: number;
}

/** @internal The published types must compile without the SDK. */
export interface Connection {
  sdk: typeof Sdk;
  client: Sdk.S3Client;
}

/**
 * Holds what a request about one object needs.
 * @internal
 */
export interface RequestContext extends Connection {
  object: { Bucket: string; Key: string };
  options: { abortSignal: AbortSignal };
}

interface RawResponse {
  statusCode: number;
  headers: Partial<Record<string, string>>;
  body: Readable;
}

const CAUSES: readonly (readonly [RegExp, string])[] = [
  [
    /^CredentialsProviderError$/,
    'no credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE',
  ],
  [/^NoSuchBucket$/, 'there is no such bucket'],
  [/^InvalidAccessKeyId$/, 'the access key is unknown'],
  [/^SignatureDoesNotMatch$/, 'the secret key is wrong'],
  [/^ExpiredToken$/, 'the credentials have expired'],
  [/^RequestTimeTooSkewed$/, "this machine's clock differs from the server's"],
  [/^AccessDenied$/, 'access is denied'],
];

/** Returns the address in the settings under `archive.s3`, and throws if they name no bucket. */
export function bucketAddressOf(
  settings: { bucket?: string | undefined; prefix?: string | undefined } & Omit<
    BucketAddress,
    'bucket' | 'prefix'
  >,
): BucketAddress {
  const { bucket, prefix = '', region, endpoint, timeout } = settings;
  if (!bucket)
    throw new MailcaskError(
      'INVALID_USAGE',
      'No bucket is set; name the config file, or give --archive-s3-bucket',
    );
  return { bucket, prefix, region, endpoint, timeout };
}

/** @internal */
export async function loadSdk(): Promise<typeof Sdk> {
  return import('@aws-sdk/client-s3').catch((error: unknown) => {
    throw errorCode(error) === 'ERR_MODULE_NOT_FOUND'
      ? new MailcaskError(
          'INVALID_CONFIG',
          'A bucket needs the package "@aws-sdk/client-s3" (npm install @aws-sdk/client-s3, with --global if Mailcask was installed so)',
        )
      : error;
  });
}

/** @internal */
export async function connect({ endpoint, region, timeout }: BucketAddress): Promise<Connection> {
  const sdk = await loadSdk();
  const { env } = process;
  const hasCustomEndpoint = Boolean(endpoint ?? env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL);
  const givenRegion = region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION);
  // The SDK needs a region even for a server other than AWS. If a profile is named, the SDK takes the region from it.
  const defaultRegion = hasCustomEndpoint && !env.AWS_PROFILE ? 'us-east-1' : undefined;
  const chosenRegion = givenRegion || defaultRegion;
  const client = new sdk.S3Client({
    ...(endpoint && { endpoint }),
    ...(chosenRegion && { region: chosenRegion }),
    forcePathStyle: hasCustomEndpoint,
    followRegionRedirects: !hasCustomEndpoint,
    // Servers older than 2025 take the SDK's trailing checksums for content. Uploads carry a Content-MD5 instead.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: timeout, socketTimeout: timeout },
  });
  rejectWebPages(client);
  return { sdk, client };
}

/** Makes the client fail on a successful answer in HTML. No object has that type, so a gateway must have sent it. */
function rejectWebPages(client: Sdk.S3Client): void {
  client.middlewareStack.add(
    (next) => async (request) => {
      const result = await next(request);
      const { statusCode, headers, body } = result.response as RawResponse;
      if (statusCode >= 300 || !/^text\/html/i.test(headers['content-type'] ?? '')) return result;
      body.destroy();
      throw Object.assign(new Error('A web page'), { name: 'WebPage' });
    },
    { step: 'deserialize', priority: 'low' },
  );
}

/** Returns true if the error's name matches. The SDK uses the server's error code as the name. */
export const isNamed = (error: unknown, names: RegExp): boolean =>
  error instanceof Error && names.test(error.name);

/**
 * Returns true if the bucket could not be asked, or would not hand out a cold object. Such an error says nothing about
 * what the bucket holds.
 */
export const isBucketFailure = (error: unknown): boolean =>
  errorCode(error) === 'BUCKET_FAILED' || isCold(error);

export const bucketFailure = (url: string, reason: string): MailcaskError =>
  new MailcaskError('BUCKET_FAILED', `The bucket failed at ${url}: ${reason}`);

/**
 * Returns the error for a gateway's own page. Whatever its status, such a page says nothing about what the
 * bucket holds.
 */
export const notS3Failure = (url: string): MailcaskError =>
  bucketFailure(
    url,
    'the answer is not that of an S3 server; check archive.s3.endpoint, which must not name the bucket',
  );

/**
 * Returns Mailcask's error for a failed request. A missing object gets the code of a missing file, so that the same
 * code can read a bag from the disk or from the bucket.
 */
export function translateSdkError(error: unknown, url: string): Error {
  if (error instanceof MailcaskError && error.code !== 'INVALID_CONFIG') return error;
  const { name = '', $metadata } = error as Partial<Sdk.S3ServiceException>;
  const status = $metadata?.httpStatusCode;
  if (name === 'NoSuchKey')
    return Object.assign(new Error(`There is no ${url}`), { code: 'ENOENT', path: url });
  if (name === 'NotFound' || name === 'WebPage') return notS3Failure(url);
  if (status === 416) return new MailcaskError('DAMAGED', `${url} is shorter than it was`);
  if (status === 412) return new MailcaskError('EXISTS', `${url} was written by another meanwhile`);
  // The SDK's error is not kept as the cause, because it holds the signed request.
  return bucketFailure(url, describeSdkError(error, name, status));
}

function describeSdkError(error: unknown, name: string, status: number | undefined): string {
  const knownCause = CAUSES.find(([names]) => names.test(name))?.[1];
  if (knownCause) return knownCause;
  if (status) {
    const answer = `the answer was ${status} ${name} (${formatErrorForUser(error)})`;
    return answer.replace(/ Unknown(?= )| \(UnknownError\)/g, '');
  }
  if (name === 'TimeoutError' && !errorCode(error)) return 'there was no answer in time';
  return formatErrorForUser(error).replace(/^Region is missing$/, 'set archive.s3.region or AWS_REGION');
}
