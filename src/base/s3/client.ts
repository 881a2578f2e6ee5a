// The optional AWS SDK, set up for AWS and for other servers alike, and its errors in our words.
import type { Readable } from 'node:stream';
import type * as Sdk from '@aws-sdk/client-s3';
import { MailcaskError, errorCode, formatErrorForUser } from '../errors.js';

export interface BucketAddress {
  bucket: string;
  /** Empty, or ending in a slash. */
  prefix: string;
  region?: string | undefined;
  endpoint?: string | undefined;
  /** How long the server may be silent, in milliseconds. */
  timeout: number;
}

/** @internal The published types must compile without the SDK. */
export interface Connection {
  sdk: typeof Sdk;
  client: Sdk.S3Client;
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

/** From the settings under `archive.s3`. */
export function addressIn(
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
  const isCustom = Boolean(endpoint ?? env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL);
  const named = region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION);
  const client = new sdk.S3Client({
    ...(endpoint && { endpoint }),
    ...(named ? { region: named } : isCustom && !env.AWS_PROFILE && { region: 'us-east-1' }),
    forcePathStyle: isCustom,
    followRegionRedirects: !isCustom,
    // Servers older than 2025 take the SDK's trailing checksums for content. Uploads carry a Content-MD5 instead.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: timeout, socketTimeout: timeout },
  });
  client.middlewareStack.add(
    (next) => async (request) => {
      const result = await next(request);
      const { statusCode, headers, body } = result.response as RawResponse;
      // No object is stored with that type, so a gateway has answered in the server's place.
      if (statusCode >= 300 || !/^text\/html/i.test(headers['content-type'] ?? '')) return result;
      body.destroy();
      throw Object.assign(new Error('A web page'), { name: 'WebPage' });
    },
    { step: 'deserialize', priority: 'low' },
  );
  return { sdk, client };
}

/** The SDK's errors have the server's code for a name. */
export const isNamed = (error: unknown, names: RegExp): boolean =>
  error instanceof Error && names.test(error.name);

/** Whether the bucket could not be asked, which says nothing about what is in it. */
export const isBucketFailure = (error: unknown): boolean => errorCode(error) === 'BUCKET_FAILED';

export const bucketFailure = (url: string, reason: string): MailcaskError =>
  new MailcaskError('BUCKET_FAILED', `The bucket failed at ${url}: ${reason}`);

/** A gateway's own page, whatever its status, says nothing about what the bucket has. */
export const notS3 = (url: string): MailcaskError =>
  bucketFailure(
    url,
    'the answer is not that of an S3 server; check archive.s3.endpoint, which must not name the bucket',
  );

/** A missing object has the code of a missing file, so that a bag is read alike wherever it lies. */
export function translate(error: unknown, url: string): Error {
  if (error instanceof MailcaskError && error.code !== 'INVALID_CONFIG') return error;
  const { name = '', $metadata } = error as Partial<Sdk.S3ServiceException>;
  const status = $metadata?.httpStatusCode;
  if (name === 'NoSuchKey')
    return Object.assign(new Error(`There is no ${url}`), { code: 'ENOENT', path: url });
  if (name === 'NotFound' || name === 'WebPage') return notS3(url);
  if (status === 416) return new MailcaskError('DAMAGED', `${url} is shorter than it was`);
  if (status === 412) return new MailcaskError('EXISTS', `${url} was written by another meanwhile`);
  const reason =
    CAUSES.find(([names]) => names.test(name))?.[1] ??
    (status
      ? `the answer was ${status} ${name} (${formatErrorForUser(error)})`.replace(
          / Unknown(?= )| \(UnknownError\)/g,
          '',
        )
      : name === 'TimeoutError' && !errorCode(error)
        ? 'there was no answer in time'
        : formatErrorForUser(error).replace(/^Region is missing$/, 'set archive.s3.region or AWS_REGION'));
  // Without the SDK's error, which holds the signed request.
  return bucketFailure(url, reason);
}
