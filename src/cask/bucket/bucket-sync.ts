// Syncs a data folder with its bucket, in two halves that never wait for each other: uploading its own bags, and
// following other nodes. One process at a time does each half, and its outcome is kept for `status`.
import { errorCode, formatErrorForLog, formatErrorForUser } from '../../base/errors.js';
import { Bucket } from '../../base/s3/bucket.js';
import { bucketAddressOf, loadSdk } from '../../base/s3/client.js';
import { lacksConditionalWrites } from '../../base/s3/new-object.js';
import { isRememberedPrefix, type Prefix } from '../archive/prefix-owner.js';
import type { DataFolder } from '../data-folder.js';
import { readTrustedKeys } from '../proof/verify/trusted-keys.js';
import { Findings, describeProblem, type FindingsReport } from '../proof/verify/verification.js';
import { claimPrefix } from './claim.js';
import { emptyFollowCounts, type FollowCounts } from './follower.js';
import { Following } from './following.js';
import { indexThawedMail } from './thawed-mail.js';
import { Uploader, type UploadCounts } from './uploader.js';

/** The server's start waits this long to hear whether its node name is taken. */
const START_TIMEOUT_MS = 3000;
/** A server waits this long between its looks for restored mail, as each look asks about every cold bag. */
const THAW_PAUSE_MS = 3_600_000;

export interface SyncOptions {
  /** If this is false, other nodes' bags are left alone. */
  follow?: boolean | undefined;
  /** If this is true, every uploaded bag is compared with the bucket again, and what is missing is uploaded. */
  recheck?: boolean | undefined;
}

export interface SyncResult extends UploadCounts, FollowCounts, FindingsReport {
  /** This is the URL of the bucket, with the prefix. */
  bucket: string;
  /** This is the number of messages that were cold when the index was made, and have been indexed since. */
  thawedMessages: number;
}

/** @internal */
export class BucketSync {
  readonly #prefix: Prefix;
  readonly #following: Following;
  #nextThawAt = 0;

  constructor(private readonly folder: DataFolder) {
    const { store, config } = folder;
    this.#prefix = { bucket: store.places.bucketAt(bucketAddressOf(config.archive.s3)), node: config.node };
    this.#following = new Following(folder, this.#prefix);
  }

  /** Throws only if the settings cannot work. A bucket that is down or slow must not keep a server from starting. */
  async checkAtStart(): Promise<void> {
    const { store, config } = this.folder;
    await loadSdk();
    // The keys are read here only so that a bad key file stops the start.
    readTrustedKeys(store.folder, config.archive.publicKeys);
    // A standby writes nothing to the bucket, and neither does a folder that has had this name and was replaced.
    if (!store.role.isPrimary || isRememberedPrefix(store, this.#prefix)) return;
    const bucket = new Bucket(this.#prefix.bucket.address);
    const timeout = setTimeout(() => bucket.close(), START_TIMEOUT_MS);
    try {
      await claimPrefix(store, { ...this.#prefix, bucket }, config.archive.s3);
    } catch (error) {
      const code = errorCode(error);
      if (code === 'NAME_TAKEN' || code === 'INVALID_CONFIG') throw error;
    } finally {
      clearTimeout(timeout);
      bucket.close();
    }
  }

  /** Runs one whole sync: it uploads, and then follows the other nodes. */
  async syncOnce({ follow = true, recheck = false }: SyncOptions): Promise<SyncResult> {
    await loadSdk();
    const findings = new Findings();
    const uploadCounts = await this.#upload(findings, recheck);
    const followCounts = follow ? await this.follow(findings) : emptyFollowCounts();
    const thawedMessages = await indexThawedMail(this.folder);
    return {
      bucket: this.#prefix.bucket.url(),
      ...uploadCounts,
      ...followCounts,
      thawedMessages,
      ...findings.report(),
    };
  }

  /** Runs a server's round of uploads. From time to time it also starts to index restored mail. */
  async upload(findings: Findings): Promise<UploadCounts> {
    const counts = await this.#upload(findings, false);
    // This is not awaited, as the next upload must not wait for it.
    if (this.folder.now() >= this.#nextThawAt) void this.#thawInBackground();
    return counts;
  }

  async #upload(findings: Findings, recheck: boolean): Promise<UploadCounts> {
    const { bucket } = this.#prefix;
    const counts = await this.#runHalf('upload', findings, (ownFindings) =>
      new Uploader(this.folder, this.#prefix, ownFindings).run({ recheck }),
    );
    // A server logs each warning only once.
    if (lacksConditionalWrites(bucket))
      findings.warn(
        `${bucket.url()} does not support If-None-Match, so each key is checked before and after it is written. That cannot stop two writers at the same moment, so never give two folders one node name.`,
      );
    return counts;
  }

  async #thawInBackground(): Promise<void> {
    const { log, now, signal } = this.folder;
    this.#nextThawAt = Infinity;
    try {
      const messages = await indexThawedMail(this.folder);
      if (messages > 0) log.info({ messages }, 'Indexed mail that is back from cold storage');
    } catch (error) {
      if (!signal.aborted)
        log.warn(
          { error: formatErrorForLog(error) },
          `Mail in cold storage could not be indexed: ${formatErrorForUser(error)}`,
        );
    } finally {
      this.#nextThawAt = now() + THAW_PAUSE_MS;
    }
  }

  follow(findings: Findings): Promise<FollowCounts> {
    return this.#runHalf('follow', findings, (ownFindings) => this.#following.run(ownFindings));
  }

  /**
   * Runs one half under its lock. Its error or its first problem is noted for `status`, and a success clears
   * the note.
   */
  async #runHalf<Result>(
    half: 'upload' | 'follow',
    findings: Findings,
    work: (ownFindings: Findings) => Promise<Result>,
  ): Promise<Result> {
    const failureNote = this.folder.failures[half];
    const ownFindings = new Findings();
    try {
      const result = await this.folder.withLock(half, () => work(ownFindings));
      const [firstProblem] = ownFindings.problems;
      failureNote.set(firstProblem && describeProblem(firstProblem));
      findings.include(ownFindings);
      return result;
    } catch (error) {
      if (!this.folder.signal.aborted) failureNote.set(formatErrorForUser(error));
      throw error;
    }
  }
}
