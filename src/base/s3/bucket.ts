// The objects under one prefix of an S3 bucket. Keys are relative to that prefix.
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
  notS3,
  translate,
  type BucketAddress,
  type Connection,
} from './client.js';

/** @internal */
export interface Call extends Connection {
  object: { Bucket: string; Key: string };
  options: { abortSignal: AbortSignal };
}

export interface ObjectState {
  versionId: string | undefined;
  /** 0 without Object Lock retention. */
  lockedUntil: number;
  lockMode: 'GOVERNANCE' | 'COMPLIANCE' | undefined;
  held: boolean;
}

export interface ObjectVersion {
  key: string;
  /** Undefined on a server that has no versions. */
  versionId: string | undefined;
  isDeleteMarker: boolean;
}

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
   * Makes requests about a key, and words their failure.
   * @internal
   */
  async call<Result>(key: string, request: (call: Call) => Promise<Result>): Promise<Result> {
    const { bucket: Bucket, prefix } = this.address;
    const { signal } = this.#closing;
    try {
      signal.throwIfAborted();
      const connection = await (this.#connection ??= connect(this.address));
      return await request({
        ...connection,
        object: { Bucket, Key: prefix + key },
        options: { abortSignal: signal },
      });
    } catch (error) {
      throw signal.aborted ? signal.reason : translate(error, this.url(key));
    }
  }

  /** In the order of their keys. */
  async *objects(under: string, after?: string): AsyncGenerator<{ key: string; size: number }> {
    const { prefix } = this.address;
    for await (const page of this.#pages(under, after === undefined ? {} : { StartAfter: prefix + after }))
      for (const { Key = '', Size = 0 } of page.Contents ?? [])
        yield { key: Key.slice(prefix.length), size: Size };
  }

  /** The names at the top. */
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

  /** One request. Shorter than asked for only at the end of the object. */
  range(key: string, offset: number, length: number): Promise<Buffer> {
    return buffer(this.#get(key, `bytes=${offset}-${offset + length - 1}`));
  }

  /** Undefined if there is no such object. */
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
        lockedUntil: head.ObjectLockRetainUntilDate?.getTime() ?? 0,
        lockMode: head.ObjectLockMode,
        held: head.ObjectLockLegalHoldStatus === 'ON',
      };
    });
  }

  /** Also those that a later write or a delete has hidden. For a few objects only. */
  async versions(under: string): Promise<ObjectVersion[]> {
    const found: ObjectVersion[] = [];
    const add = (isDeleteMarker: boolean, { Key = '', VersionId }: DeleteMarkerEntry): number =>
      found.push({ key: Key.slice(this.address.prefix.length), versionId: VersionId, isDeleteMarker });
    const isListed = await this.call(under, async ({ sdk, client, object: { Bucket, Key }, options }) => {
      let from = {};
      for (;;) {
        const page = await client
          .send(new sdk.ListObjectVersionsCommand({ Bucket, Prefix: Key, ...from }), options)
          .catch((error: unknown) => {
            if (!isNamed(error, /^(NotImplemented|MethodNotAllowed)$/)) throw error;
          });
        if (!page) return false;
        if (page.IsTruncated === undefined) throw notS3(this.url(under));
        for (const version of page.Versions ?? []) add(false, version);
        for (const marker of page.DeleteMarkers ?? []) add(true, marker);
        if (!page.IsTruncated) return true;
        from = { KeyMarker: page.NextKeyMarker, VersionIdMarker: page.NextVersionIdMarker };
      }
    });
    if (!isListed)
      for await (const { key } of this.objects(under))
        found.push({ key, versionId: undefined, isDeleteMarker: false });
    return found;
  }

  /** By version, as in a bucket with versions a plain delete only hides the bytes. Only the gate and `undoUpload` call it. */
  async deleteObject(key: string, versionId: string | undefined): Promise<void> {
    await this.call(key, ({ sdk, client, object, options }) =>
      client.send(new sdk.DeleteObjectCommand({ ...object, VersionId: versionId }), options),
    );
  }

  /** Ends the requests under way. */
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
      if (page?.IsTruncated === undefined) throw notS3(this.url(under));
      if (page.IsTruncated && (page.NextContinuationToken ?? token) === token)
        throw bucketFailure(this.url(under), 'its listing does not go on');
      token = page.IsTruncated ? page.NextContinuationToken : undefined;
      yield page;
    } while (token);
  }

  async *#get(key: string, Range?: string): AsyncGenerator<Buffer> {
    const { Body, ContentRange } = await this.call(key, ({ sdk, client, object, options }) =>
      client.send(new sdk.GetObjectCommand({ ...object, Range }), options),
    );
    const body = Body as Readable;
    // The SDK's watch on the socket is not kept by every version, and takes a slow reader for a silent server.
    if (body instanceof IncomingMessage) body.setTimeout(0);
    const watch = (): NodeJS.Timeout =>
      setTimeout(() => body.destroy(new Error('its answer stopped half way')), this.address.timeout);
    let stalled = watch();
    try {
      if (Range && !ContentRange) throw new Error('it does not serve ranges');
      for await (const chunk of body as AsyncIterable<Buffer>) {
        clearTimeout(stalled);
        yield chunk;
        stalled = watch();
      }
    } catch (error) {
      const { signal } = this.#closing;
      throw signal.aborted ? signal.reason : translate(error, this.url(key));
    } finally {
      clearTimeout(stalled);
      if (!body.readableEnded) body.destroy();
    }
  }
}

/** For `.catch`, where an object or a file need not be there. */
export function ignoreMissing(error: unknown): undefined {
  if (errorCode(error) !== 'ENOENT') throw error;
}
