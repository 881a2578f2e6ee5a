// Finds a bag's files, under `archive/` or in the bucket that the folder remembers. The note of that bucket lies with
// the bags and not in mail.db, as without it an evicted payload could not be told from a lost one.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bucketFiles, evictableFiles, type BagFiles } from '../../bag/bag-files.js';
import { makeFolder, replaceFile } from '../../base/durable-files.js';
import { wrapError, errorCode } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import { Bucket } from '../../base/s3/bucket.js';
import type { BucketAddress } from '../../base/s3/client.js';

export const BUCKET_NOTE = 'archive/_bucket.json';
/** Another node's bags lie here from their download until they are indexed. */
export const INCOMING = 'incoming';

export interface BucketNote {
  /** This id tells the folder from another with the same node name. */
  owner: string;
  /** The place is undefined until the bucket has answered. */
  place?: BucketAddress & { node: string };
}

/**
 * Returns a bag's path with this node name. All of a folder's bags lie under its present name in the bucket, whatever
 * its name was when they were rolled.
 */
export const pathUnder = (node: string, path: string): string => path.replace(/^[^/]+/, () => node);

export class BagPlaces {
  readonly #buckets = new Map<string, Bucket>();
  #isClosed = false;

  constructor(
    readonly folder: string,
    /** If this is given, it is used in place of the bucket that the folder remembers. Null means that none is used. */
    private readonly givenPlace?: BucketNote['place'] | null,
  ) {}

  /** Returns the note of the bucket, if there is one. It is read each time, as another process may have changed it. */
  bucketNote(): BucketNote | undefined {
    try {
      return JSON.parse(readFileSync(join(this.folder, BUCKET_NOTE), 'utf8')) as BucketNote;
    } catch (error) {
      if (/^(ENOENT|ENOTDIR)$/.test(errorCode(error))) return undefined;
      throw wrapError(
        'BUCKET_FAILED',
        `${BUCKET_NOTE} cannot be read (if it is damaged, remove it and run "mailcask sync --take-over")`,
        error,
      );
    }
  }

  remember(note: BucketNote): void {
    if (JSON.stringify(note) === JSON.stringify(this.bucketNote())) return;
    makeFolder(join(this.folder, 'archive'));
    replaceFile(join(this.folder, BUCKET_NOTE), `${JSON.stringify(note, null, 2)}\n`);
    matchOwner(this.folder, [join(this.folder, 'archive'), join(this.folder, BUCKET_NOTE)]);
  }

  /** Returns the bucket that evicted and foreign mail is read from, and this folder's name in it. */
  remote(): { bucket: Bucket; node: string } | undefined {
    const place = this.givenPlace === undefined ? this.bucketNote()?.place : this.givenPlace;
    return place ? { bucket: this.bucketAt(place), node: place.node } : undefined;
  }

  bucketAt({ bucket: name, prefix, region, endpoint, timeout }: BucketAddress): Bucket {
    const address = { bucket: name, prefix, region, endpoint, timeout };
    const key = JSON.stringify(address);
    const bucket = this.#buckets.get(key) ?? new Bucket(address);
    if (this.#isClosed) bucket.close();
    this.#buckets.set(key, bucket);
    return bucket;
  }

  /** Returns the files of one of this folder's own bags. */
  own(path: string): BagFiles {
    return evictableFiles(join(this.folder, 'archive', path), () => {
      const remote = this.remote();
      return remote && bucketFiles(remote.bucket, pathUnder(remote.node, path));
    });
  }

  /** Returns the files of another node's bag. */
  foreign(path: string): BagFiles {
    return evictableFiles(join(this.folder, INCOMING, path), () => {
      const remote = this.remote();
      return remote && bucketFiles(remote.bucket, path);
    });
  }

  close(): void {
    this.#isClosed = true;
    for (const bucket of this.#buckets.values()) bucket.close();
  }
}
