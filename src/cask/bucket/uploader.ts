// The half of a sync that uploads, locks, evicts and purges a primary's own bags. It touches no other node's prefix,
// and holds the roll lock only for local steps, so that a slow bucket never delays a roll.
import { existsSync } from 'node:fs';
import { isPayload } from '../../bag/bag-files.js';
import { TAG_MANIFEST } from '../../bag/bag-format.js';
import { errorCode } from '../../base/errors.js';
import type { ObjectVersion } from '../../base/s3/bucket.js';
import { bagFolder } from '../archive/archive-folder.js';
import { catalogueLinkKey } from '../archive/catalogue-link.js';
import { LostBags } from '../archive/lost-bags.js';
import type { Prefix } from '../archive/prefix-owner.js';
import type { DataFolder } from '../data-folder.js';
import { standbyObstacle } from '../gate/obstacles.js';
import type { OpenGate } from '../gate/open-gate.js';
import { Findings } from '../proof/verify/verification.js';
import { dropEmptiedBags } from '../roll/emptied-bags.js';
import { withRollLock } from '../roll/roll-lock.js';
import type { RecordedBag } from '../store/bag-ledger.js';
import { pathUnder } from '../store/bag-places.js';
import { BagLocks } from './bag-locks.js';
import { uploadBag } from './bag-transfer.js';
import { checkAndRememberPrefix, claimPrefix } from './claim.js';
import { openGateOrWarn } from './gate-warning.js';

/** A copy that was read back longer ago than this is read again before the original is evicted. */
const READ_BACK_VALID_MS = 600_000;
/** A purge that meets a legal hold is tried again after this time, as someone else may lift their hold at any time. */
const HELD_PURGE_PAUSE_MS = 86_400_000;

export interface UploadCounts {
  /** This is the number of bags that were uploaded, and the bytes that were sent for them. */
  uploaded: number;
  uploadedBytes: number;
  /** This is the number of bags whose Object Lock was set or changed. */
  locked: number;
  /** This is the number of bags whose payload has left this disk. */
  evicted: number;
  /** This is the number of expired bags whose payload has left the bucket. */
  purged: number;
  /** This is the number of bags that could not be read back because they are in cold storage. */
  cold: number;
}

/** @internal */
export class Uploader {
  readonly #counts: UploadCounts = {
    uploaded: 0,
    uploadedBytes: 0,
    locked: 0,
    evicted: 0,
    purged: 0,
    cold: 0,
  };
  /** This says when each bag was last read back from the bucket in this run, by a timer that setting the clock does not move. */
  readonly #readBackAt = new Map<number, number>();
  /** These are the numbers of the bags that were found to be cold in this run. */
  readonly #coldBags = new Set<number>();

  constructor(
    private readonly folder: DataFolder,
    private readonly prefix: Prefix,
    private readonly findings: Findings,
  ) {}

  async run({ recheck }: { recheck: boolean }): Promise<UploadCounts> {
    const mayWrite = await this.#confirmRightToWrite();
    if (!mayWrite) return this.#counts;
    if (recheck) this.folder.store.copies.markAllForRecheck();
    await this.#finishExpiries();
    await this.#uploadPendingBags();
    await this.#recheckEvictedBags();
    await this.#updateLocks();
    await this.#evictAndPurge();
    await this.#refreshBucketObstacles();
    return { ...this.#counts, cold: this.#coldBags.size };
  }

  /**
   * Throws if another folder has this node's prefix. Returns false for a standby, which may not write to the
   * bucket.
   */
  async #confirmRightToWrite(): Promise<boolean> {
    const { store, config } = this.folder;
    const standbyReason = store.role.standbyReason();
    if (standbyReason) {
      await checkAndRememberPrefix(store, this.prefix);
      const { cause, cure } = standbyObstacle(standbyReason);
      if (store.bags.last())
        this.findings.add('BUCKET', null, `Nothing is written to the bucket. ${cause} ${cure}`);
      return false;
    }
    // A folder without bags claims nothing, and so needs only the right to read.
    if (store.bags.last()) await claimPrefix(store, this.prefix, config.archive.s3);
    else await checkAndRememberPrefix(store, this.prefix);
    return true;
  }

  /** Drops the emptied bags. Only a sync can do that for an evicted bag, as its index is in the bucket. */
  async #finishExpiries(): Promise<void> {
    if (this.folder.store.bags.unsettled('emptied').length === 0) return;
    const gate = await openGateOrWarn(this.folder, this.findings);
    if (!gate) return;
    const { coldErrors } = await dropEmptiedBags(this.folder, gate, { readEvicted: true, wait: true });
    for (const error of coldErrors)
      this.findings.passOverCold(error, 'An expired bag stays in the bucket until its index can be read');
  }

  async #uploadPendingBags(): Promise<void> {
    const { store } = this.folder;
    const lost = new LostBags(store.excused.lost());
    for (const bag of store.copies.pending()) {
      // A bag that fails is reported and passed over, as it must not keep later mail out of the bucket.
      const isUploaded = await (lost.has(bag.path) ? this.#tryUploadGivenUp(bag) : this.#tryUpload(bag));
      if (isUploaded && !this.#coldBags.has(bag.sequence)) this.#counts.uploaded++;
    }
  }

  /** A bag that was given up is uploaded if it is there and whole. That it is not has been accepted, and is no problem. */
  async #tryUploadGivenUp({ sequence, path }: RecordedBag): Promise<boolean> {
    if (!existsSync(bagFolder(this.folder.store, path))) return false;
    const isUploaded = await new Findings().check('CHANGED', path, () => this.#upload(sequence, path));
    if (!isUploaded) this.findings.warn(`${path} was given up, and what is left of it cannot be uploaded.`);
    return isUploaded;
  }

  /** Compares the evicted bags that are in doubt with the bucket. */
  async #recheckEvictedBags(): Promise<void> {
    const { store, now } = this.folder;
    for (const bag of store.copies.needingRecheck()) {
      await this.#tryUpload(bag);
      // The doubt is cleared even after a failure. No upload can mend an evicted payload, and `verify` goes on
      // reporting it.
      store.copies.set(bag.sequence, 'evicted', now());
    }
  }

  async #updateLocks(): Promise<void> {
    const locks = new BagLocks(this.folder, this.prefix, this.findings);
    this.#counts.locked = await locks.update();
  }

  async #evictAndPurge(): Promise<void> {
    const { store, config, now } = this.folder;
    const { evictAfter } = config.archive.s3;
    const evictable = evictAfter === undefined ? [] : store.copies.evictable(now() - evictAfter);
    const purgeable = store.copies.purgeable(now());
    if (evictable.length === 0 && purgeable.length === 0) return;
    const gate = await openGateOrWarn(this.folder, this.findings);
    if (!gate) return;
    for (const bag of evictable) await this.#evict(gate, bag);
    for (const bag of purgeable) await this.#purge(gate, bag);
  }

  /** Has the gate look again if the bucket was in its way. The bucket has just answered, so that may be out of date. */
  async #refreshBucketObstacles(): Promise<void> {
    const { gate } = this.folder;
    if (gate.obstacles(['bucket']).length > 0) await gate.inspect();
  }

  /** Uploads what the bucket lacks of a bag, and reads all of it back. If that fails, reports it and returns false. */
  #tryUpload({ sequence, path }: RecordedBag): Promise<boolean> {
    return this.findings.check(
      'CHANGED',
      path,
      () => this.#upload(sequence, path),
      'it is not safe in the bucket: ',
    );
  }

  async #upload(sequence: number, path: string): Promise<void> {
    const { store, config, now } = this.folder;
    const bag = store.bags.get(sequence);
    if (!bag) return;
    // An expired bag that keeps no tag files has nothing to upload. It still counts as uploaded, so that a purge
    // removes any part of it that has reached the bucket.
    const hasFiles = bag.state !== 'removed' || bag.keepsTagFiles;
    try {
      if (hasFiles) {
        const { sentBytes, coldErrors } = await uploadBag(bag, {
          ...this.prefix,
          folder: bagFolder(store, path),
          encryption: config.archive.s3,
          beforeCommit: () => claimPrefix(store, this.prefix, config.archive.s3),
        });
        this.#counts.uploadedBytes += sentBytes;
        if (coldErrors.length > 0) this.#noteCold(bag, coldErrors[0]);
      }
    } catch (error) {
      const hasExpiredMeanwhile =
        errorCode(error) === 'ENOENT' && store.bags.get(sequence)?.state !== bag.state;
      if (hasExpiredMeanwhile) return this.#upload(sequence, path);
      throw error;
    }
    this.#readBackAt.set(sequence, performance.now());
    // A cold bag counts as uploaded too, as the bucket has all of its objects, and they are to be locked and purged.
    if (bag.copy !== 'evicted') store.copies.set(sequence, 'uploaded', now());
  }

  #noteCold({ sequence, copy }: RecordedBag, error: unknown): void {
    this.#coldBags.add(sequence);
    const keeping = copy === 'evicted' ? '' : ', and is not evicted';
    this.findings.passOverCold(error, `Bag ${sequence} was not read back${keeping}`);
  }

  /** Removes a bag's payload from this disk, but only if the bucket's copy has just been read back. */
  async #evict(gate: OpenGate, bag: RecordedBag): Promise<void> {
    const isSafeInBucket = this.#wasReadBackLately(bag) || (await this.#tryUpload(bag));
    if (!isSafeInBucket || this.#coldBags.has(bag.sequence)) return;
    await withRollLock(this.folder, () => gate.evictPayload(bag.sequence));
    this.#counts.evicted++;
  }

  #wasReadBackLately({ sequence }: RecordedBag): boolean {
    const readBackAt = this.#readBackAt.get(sequence);
    return readBackAt !== undefined && performance.now() - readBackAt <= READ_BACK_VALID_MS;
  }

  /**
   * Removes an expired bag's payload from the bucket. It stops at the first locked object, and goes on in a
   * later sync.
   */
  async #purge(gate: OpenGate, bag: RecordedBag): Promise<void> {
    const { store, now } = this.folder;
    const { bucket } = this.prefix;
    const { sequence } = bag;
    // Until the bucket has the bag that tells of the expiry, other nodes would take the purge for a theft.
    if (this.#isExpiryNoticePending(sequence)) return;
    for (const version of await this.#versionsToPurge(bag)) {
      const lock = version.isDeleteMarker ? undefined : await bucket.state(version.key, version.versionId);
      if (lock && (lock.hasLegalHold || lock.lockedUntil > now())) {
        store.copies.putOffPurge(
          sequence,
          lock.hasLegalHold ? now() + HELD_PURGE_PAUSE_MS : lock.lockedUntil,
        );
        return;
      }
      await gate.purgeObject(sequence, bucket, version);
    }
    store.copies.set(sequence, 'purged', now());
    this.#counts.purged++;
  }

  /** Returns whether the audit log has a notice of this bag's expiry that is not in an uploaded bag yet. */
  #isExpiryNoticePending(sequence: number): boolean {
    const { store } = this.folder;
    const notice = store.audit.expiryNotice(sequence);
    if (!notice) return false;
    if (!notice.sealedIn) return true;
    return !store.bags.get(notice.sealedIn)?.copy;
  }

  /**
   * Returns the versions of an expired bag's objects in the order in which they are to go, the catalogue link
   * first.
   */
  async #versionsToPurge({ path: localPath, keepsTagFiles }: RecordedBag): Promise<ObjectVersion[]> {
    const { bucket, node } = this.prefix;
    const path = pathUnder(node, localPath);
    const all = await bucket.versions(`${path}/`);
    const files = keepsTagFiles ? all.filter(({ key }) => isPayload(key.slice(path.length + 1))) : all;
    // The tag manifest goes before the other files, as readers then stop seeing the bag. Delete markers go last,
    // because what a marker hides would show again once it is gone.
    const rankOf = ({ key, isDeleteMarker }: ObjectVersion): number => {
      const isManifest = key === `${path}/${TAG_MANIFEST}`;
      if (isDeleteMarker) return isManifest ? 2 : 3;
      return isManifest ? 0 : 1;
    };
    const links = await bucket.versions(catalogueLinkKey(path));
    return [...links, ...files.toSorted((a, b) => rankOf(a) - rankOf(b))];
  }
}
