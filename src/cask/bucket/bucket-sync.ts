// The work between a data folder and its bucket, in two halves that never wait for each other. One process at a
// time does each, and its outcome is kept for `status`.
import { nodesIn } from '../../bag/bag-listing.js';
import { isRememberedPrefix, type Prefix } from '../archive/prefix-owner.js';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { appointmentAfter, isDue, type Appointment } from '../../base/schedule.js';
import type { DataFolder } from '../data-folder.js';
import { standbyObstacle } from '../gate/obstacles.js';
import type { ChainOptions } from '../proof/verify/chain.js';
import { Findings, type Verification } from '../proof/verify/verification.js';
import { keysForOthers } from '../proof/verify/verify-bucket.js';
import { trustedKeys } from '../proof/verify/verify.js';
import { Bucket } from '../../base/s3/bucket.js';
import { addressIn, loadSdk } from '../../base/s3/client.js';
import { assertOwnPrefix } from './claim.js';
import { Follower, clearIncoming, cursorOf, noCounts, type FollowCounts } from './follower.js';
import { freeSpace } from '../roll/free-space.js';
import { Uploader, noUploads, type UploadCounts } from './uploader.js';

/** How long the server's start waits to hear whether its name is taken. */
const START_PATIENCE = 3000;
/** Looking at a bad bag again may mean downloading it again. */
const RECHECK = { first: 5000, longest: 3_600_000 };

type Report = Pick<Verification, 'problems' | 'problemCount' | 'warnings'>;

export interface SyncOptions {
  /** False leaves other nodes' bags alone. */
  follow?: boolean | undefined;
  /** Compares every uploaded bag with the bucket again, and uploads what is missing. */
  recheck?: boolean | undefined;
}

export interface SyncResult extends UploadCounts, FollowCounts, Report {
  /** Its URL, with the prefix. */
  bucket: string;
}

/** @internal */
export class BucketSync {
  readonly #prefix: Prefix;
  /** Nodes with a bad bag, and when to look at that again. */
  readonly #troubled = new Map<string, { follower: Follower; pause: number; next: Appointment }>();

  constructor(private readonly folder: DataFolder) {
    const { store, config } = folder;
    this.#prefix = { bucket: store.places.bucketAt(addressIn(config.archive.s3)), node: config.node };
  }

  /** Throws only if the settings cannot work. A bucket that is down or slow must not keep a server from starting. */
  async checkAtStart(): Promise<void> {
    const { store, config } = this.folder;
    await loadSdk();
    trustedKeys(store.folder, config.archive.publicKeys);
    // A standby writes nothing to the bucket, and neither does a folder that has had this name and was replaced.
    if (!store.role.isPrimary || isRememberedPrefix(store, this.#prefix)) return;
    const bucket = new Bucket(this.#prefix.bucket.address);
    const impatience = setTimeout(() => bucket.close(), START_PATIENCE);
    try {
      await assertOwnPrefix(store, { ...this.#prefix, bucket }, config.archive.s3);
    } catch (error) {
      if (/^(NAME_TAKEN|INVALID_CONFIG)$/.test(errorCode(error))) throw error;
    } finally {
      clearTimeout(impatience);
      bucket.close();
    }
  }

  async once({ follow = true, recheck = false }: SyncOptions): Promise<SyncResult> {
    await loadSdk();
    const findings = new Findings();
    const sent = await this.upload(findings, recheck);
    const read = follow ? await this.follow(findings) : noCounts();
    const { problems, problemCount, warnings } = findings;
    return { bucket: this.#prefix.bucket.url(), ...sent, ...read, problems, problemCount, warnings };
  }

  upload(findings: Findings, recheck = false): Promise<UploadCounts> {
    const { store, config } = this.folder;
    return this.#work('upload', findings, async (own) => {
      const reason = store.role.standbyReason();
      if (reason) {
        await assertOwnPrefix(store, this.#prefix, undefined);
        const { cause, cure } = standbyObstacle(reason);
        if (store.bags.last()) own.add('BUCKET', null, `Nothing is written to the bucket. ${cause} ${cure}`);
        return noUploads();
      }
      // A folder without bags claims nothing, and so gets by with the right to read.
      await assertOwnPrefix(store, this.#prefix, store.bags.last() && config.archive.s3);
      if (recheck) store.copies.distrust();
      const uploader = new Uploader(this.folder, this.#prefix, own);
      await uploader.run();
      // The bucket has just answered, so what `status` says against it may be out of date.
      if (this.folder.gate.obstacles(['bucket']).length > 0) await this.folder.gate.inspect();
      return uploader.counts;
    });
  }

  follow(findings: Findings): Promise<FollowCounts> {
    const { store, config, now } = this.folder;
    const { bucket, node: own } = this.#prefix;
    return this.#work('follow', findings, async (all) => {
      const counts = noCounts();
      // What is read in here is later read from the bucket that the folder remembers.
      if (store.places.remote()?.bucket !== bucket) await assertOwnPrefix(store, this.#prefix, undefined);
      const trusted = keysForOthers(trustedKeys(store.folder, config.archive.publicKeys));
      const read = async (nodes: readonly string[]): Promise<void> => {
        for (const node of nodes)
          if (node !== own) all.include(await this.#followNode(node, trusted, counts));
      };
      const present = await nodesIn(bucket);
      const gone = (): string[] =>
        store.foreign.nodes().flatMap(({ node }) => (present.includes(node) ? [] : node));
      await read(present);
      await read(gone().flatMap((node) => this.#handOver(node)));
      await read(gone());
      await clearIncoming(this.folder);
      if (counts.removedMessages > 0) await freeSpace(this.folder);
      store.setFact('followedAt', new Date(now()).toISOString());
      return counts;
    });
  }

  async #followNode(node: string, trusted: ChainOptions['trusted'], counts: FollowCounts): Promise<Findings> {
    const { now } = this.folder;
    const trouble = this.#troubled.get(node);
    const rests = trouble !== undefined && !isDue(trouble.next, now());
    const follower = rests ? trouble.follower : new Follower(this.folder, { ...this.#prefix, node }, trusted);
    await follower.run(counts);
    const pause = Math.min(trouble ? trouble.pause * 2 : RECHECK.first, RECHECK.longest);
    if (follower.findings.problemCount === 0) this.#troubled.delete(node);
    else if (!rests) this.#troubled.set(node, { follower, pause, next: appointmentAfter(pause, now()) });
    return follower.findings;
  }

  /** Returns the nodes that it was renamed to. Their logs are read again, as they now have a say over its mail. */
  #handOver(node: string): string[] {
    const { store } = this.folder;
    return store.commit(() => {
      const heirs = store.foreign.handOver(node);
      for (const heir of heirs) {
        store.setFact(cursorOf(heir), undefined);
        this.#troubled.delete(heir);
      }
      return heirs;
    });
  }

  async #work<Result>(
    half: 'upload' | 'follow',
    findings: Findings,
    work: (findings: Findings) => Promise<Result>,
  ): Promise<Result> {
    const [note, own] = [this.folder.failures[half], new Findings()];
    try {
      const result = await this.folder.withLock(half, () => work(own));
      const [first] = own.problems;
      note.set(first && [first.bag, first.detail].filter(Boolean).join(': '));
      findings.include(own);
      return result;
    } catch (error) {
      if (!this.folder.signal.aborted) note.set(formatErrorForUser(error));
      throw error;
    }
  }
}
