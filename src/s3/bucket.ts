// The objects under one prefix of an S3 bucket. Keys are relative to that prefix.
import { setMaxListeners } from 'node:events';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { ListObjectsV2CommandOutput } from '@aws-sdk/client-s3';
import { MailcaskError, errorCode } from '../base/errors.js';
import { bucketFailure, connect, translate, type BucketAddress, type Connection } from './client.js';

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

export class Bucket {
  readonly #closing = new AbortController();
  #connection: Promise<Connection> | undefined;

  constructor(readonly address: BucketAddress) {
    setMaxListeners(0, this.#closing.signal);
  }

  url(key = ''): string {
    return `s3://${this.address.bucket}/${this.address.prefix}${key}`;
  }

  /** Makes requests about a key, and words their failure. */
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
  state(key: string): Promise<ObjectState | undefined> {
    return this.call(key, async ({ sdk, client, object, options }) => {
      const head = await client.send(new sdk.HeadObjectCommand(object), options);
      return {
        versionId: head.VersionId,
        lockedUntil: head.ObjectLockRetainUntilDate?.getTime() ?? 0,
        lockMode: head.ObjectLockMode,
        held: head.ObjectLockLegalHoldStatus === 'ON',
      };
    }).catch(ignoreMissing);
  }

  /** By version, as in a bucket with versions a plain delete only hides the bytes. */
  async remove(key: string, versionId: string | undefined): Promise<void> {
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
      );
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
    // Not every version of the SDK goes on watching the socket once the headers are in.
    const stalled = setTimeout(
      () => body.destroy(new Error('its answer stopped half way')),
      this.address.timeout,
    );
    try {
      if (Range && !ContentRange) throw new Error('it does not serve ranges');
      for await (const chunk of body as AsyncIterable<Buffer>) {
        yield chunk;
        stalled.refresh();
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
