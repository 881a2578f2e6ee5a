// A `Bucket` reads, lists and deletes the objects under one prefix of an S3 bucket. Keys are relative to that prefix.
import { setMaxListeners } from 'node:events';
import { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { DeleteMarkerEntry, ListObjectsV2CommandOutput } from '@aws-sdk/client-s3';
import { MailcaskError, errorCode } from '../errors.js';
import {
  bucketFailure,
  connect,
  isNamed,
  notS3Failure,
  translateSdkError,
  type BucketAddress,
  type Connection,
  type RequestContext,
} from './client.js';
import { coldFailure } from './cold.js';

export interface ObjectState {
  versionId: string | undefined;
  etag: string | undefined;
  /** This is when the object's Object Lock retention ends, or 0 if it has none. */
  lockedUntil: number;
  lockMode: 'GOVERNANCE' | 'COMPLIANCE' | undefined;
  hasLegalHold: boolean;
}

export interface ObjectVersion {
  key: string;
  /** This is undefined on a server that keeps no versions. */
  versionId: string | undefined;
  isDeleteMarker: boolean;
}

const NO_RETENTION = 0;

export class Bucket {
  readonly #closing = new AbortController();
  #connection: Promise<Connection> | undefined;

  constructor(readonly address: BucketAddress) {
    setMaxListeners(0, this.#closing.signal);
  }

  url(key = ''): string {
    return `s3://${this.address.bucket}/${this.address.prefix}${key}`;
  }

  /**
   * Runs `request` with the connection and the full name of a key, and turns the SDK's errors into Mailcask's.
   * @internal
   */
  async call<Result>(key: string, request: (call: RequestContext) => Promise<Result>): Promise<Result> {
    const { bucket: Bucket, prefix } = this.address;
    const { signal } = this.#closing;
    try {
      signal.throwIfAborted();
      this.#connection ??= connect(this.address);
      const connection = await this.#connection;
      return await request({
        ...connection,
        object: { Bucket, Key: prefix + key },
        options: { abortSignal: signal },
      });
    } catch (error) {
      throw signal.aborted ? signal.reason : translateSdkError(error, this.url(key));
    }
  }

  /**
   * Yields the objects whose keys start with `under`, in the order of their keys. With `after`, it starts
   * after that key.
   */
  async *objects(under: string, after?: string): AsyncGenerator<{ key: string; size: number }> {
    const { prefix } = this.address;
    const start = after === undefined ? {} : { StartAfter: prefix + after };
    for await (const page of this.#pages(under, start))
      for (const { Key = '', Size = 0 } of page.Contents ?? [])
        yield { key: Key.slice(prefix.length), size: Size };
  }

  /** Returns the names of the folders directly under the prefix. */
  async folders(): Promise<string[]> {
    const names = new Set<string>();
    for await (const page of this.#pages('', { Delimiter: '/' }))
      for (const { Prefix = '' } of page.CommonPrefixes ?? [])
        names.add(Prefix.slice(this.address.prefix.length, -1));
    return [...names];
  }

  stream(key: string): AsyncIterable<Buffer> {
    return this.#get(key);
  }

  /** Reads a range of an object in one request. The result is shorter than `length` only at the end of the object. */
  range(key: string, offset: number, length: number): Promise<Buffer> {
    return buffer(this.#get(key, `bytes=${offset}-${offset + length - 1}`));
  }

  /** Returns the version and the locks of an object, or undefined if there is no such object. */
  state(key: string, VersionId?: string): Promise<ObjectState | undefined> {
    return this.call(key, async ({ sdk, client, object, options }) => {
      const head = await client
        .send(new sdk.HeadObjectCommand({ ...object, VersionId }), options)
        .catch((error: unknown) => {
          // The answer to a HEAD has no body that could name the error.
          if (!isNamed(error, /^(NotFound|NoSuchKey)$/)) throw error;
        });
      if (!head) return undefined;
      return {
        versionId: head.VersionId,
        etag: head.ETag,
        lockedUntil: head.ObjectLockRetainUntilDate?.getTime() ?? NO_RETENTION,
        lockMode: head.ObjectLockMode,
        hasLegalHold: head.ObjectLockLegalHoldStatus === 'ON',
      };
    });
  }

  /**
   * Returns every version of the objects whose keys start with `under`, including those that a later write or a
   * delete has hidden. It holds them all in memory, so use it for a few objects only.
   */
  async versions(under: string): Promise<ObjectVersion[]> {
    const found: ObjectVersion[] = [];
    const toVersion = ({
      Key = '',
      VersionId,
    }: DeleteMarkerEntry): Omit<ObjectVersion, 'isDeleteMarker'> => ({
      key: Key.slice(this.address.prefix.length),
      versionId: VersionId,
    });
    const canListVersions = await this.call(
      under,
      async ({ sdk, client, object: { Bucket, Key }, options }) => {
        let pageStart = {};
        for (;;) {
          const page = await client
            .send(new sdk.ListObjectVersionsCommand({ Bucket, Prefix: Key, ...pageStart }), options)
            .catch((error: unknown) => {
              if (!isNamed(error, /^(NotImplemented|MethodNotAllowed)$/)) throw error;
            });
          if (!page) return false;
          if (page.IsTruncated === undefined) throw notS3Failure(this.url(under));
          for (const version of page.Versions ?? [])
            found.push({ ...toVersion(version), isDeleteMarker: false });
          for (const marker of page.DeleteMarkers ?? [])
            found.push({ ...toVersion(marker), isDeleteMarker: true });
          if (!page.IsTruncated) return true;
          pageStart = { KeyMarker: page.NextKeyMarker, VersionIdMarker: page.NextVersionIdMarker };
        }
      },
    );
    if (!canListVersions)
      for await (const { key } of this.objects(under))
        found.push({ key, versionId: undefined, isDeleteMarker: false });
    return found;
  }

  /**
   * Deletes one version of an object. The version is named because, in a bucket with versions, a plain delete only
   * hides the bytes. Only the gate and `undoUpload` may call this.
   */
  async deleteObject(key: string, versionId: string | undefined): Promise<void> {
    await this.call(key, ({ sdk, client, object, options }) =>
      client.send(new sdk.DeleteObjectCommand({ ...object, VersionId: versionId }), options),
    );
  }

  /** Aborts the requests that are under way, and makes later ones fail with `reason`. */
  close(reason: Error = new MailcaskError('CLOSED', 'The data folder has been closed')): void {
    this.#closing.abort(reason);
    this.#connection?.then(({ client }) => client.destroy()).catch(() => undefined);
  }

  async *#pages(under: string, input: object): AsyncGenerator<ListObjectsV2CommandOutput> {
    let token: string | undefined;
    do {
      const page = await this.call(under, ({ sdk, client, object: { Bucket, Key }, options }) =>
        client.send(
          new sdk.ListObjectsV2Command({ Bucket, Prefix: Key, ...input, ContinuationToken: token }),
          options,
        ),
      ).catch(ignoreMissing);
      if (page?.IsTruncated === undefined) throw notS3Failure(this.url(under));
      const hasNewToken = (page.NextContinuationToken ?? token) !== token;
      if (page.IsTruncated && !hasNewToken)
        throw bucketFailure(this.url(under), 'its listing does not go on');
      token = page.IsTruncated ? page.NextContinuationToken : undefined;
      yield page;
    } while (token);
  }

  async *#get(key: string, Range?: string): AsyncGenerator<Buffer> {
    const { Body, ContentRange } = await this.call(key, async (context) => {
      const { sdk, client, object, options } = context;
      try {
        return await client.send(new sdk.GetObjectCommand({ ...object, Range }), options);
      } catch (error) {
        throw isNamed(error, /^InvalidObjectState$/) ? await coldFailure(context, this.url(key)) : error;
      }
    });
    const body = Body as Readable;
    // A timer of our own replaces the SDK's socket timeout. Not every version of the SDK keeps that timeout, and it
    // mistakes a slow reader for a silent server.
    if (body instanceof IncomingMessage) body.setTimeout(0);
    const startStallTimer = (): NodeJS.Timeout =>
      setTimeout(() => body.destroy(new Error('its answer stopped half way')), this.address.timeout);
    let stallTimer = startStallTimer();
    try {
      if (Range && !ContentRange) throw new Error('it does not serve ranges');
      for await (const chunk of body as AsyncIterable<Buffer>) {
        clearTimeout(stallTimer);
        yield chunk;
        stallTimer = startStallTimer();
      }
    } catch (error) {
      const { signal } = this.#closing;
      throw signal.aborted ? signal.reason : translateSdkError(error, this.url(key));
    } finally {
      clearTimeout(stallTimer);
      if (!body.readableEnded) body.destroy();
    }
  }
}

/** Rethrows any error but `ENOENT`. Pass it to `.catch` where an object or a file need not be there. */
export function ignoreMissing(error: unknown): undefined {
  if (errorCode(error) !== 'ENOENT') throw error;
}
