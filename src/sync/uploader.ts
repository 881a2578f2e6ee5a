// Keeps a node's prefix level with its own bags: uploads, locks, evicts and purges. It touches no other prefix, and
// holds the roll lock only for local steps, so that a slow bucket never delays a roll.
import { join } from 'node:path';
import { giveNotice } from '../archive/bag-expiry.js';
import { TAG_MANIFEST } from '../archive/bag-format.js';
import { catalogueLink } from '../archive/catalogue-link.js';
import type { Holds } from '../custody/holds.js';
import type { DataFolder } from '../data-folder.js';
import { errorCode } from '../base/errors.js';
import type { Findings } from '../proof/verification.js';
import type { ObjectVersion } from '../s3/bucket.js';
import { isPayload } from '../store/bag-files.js';
import type { RecordedBag } from '../store/bag-ledger.js';
import { pathUnder } from '../store/bag-places.js';
import { uploadBag } from './bag-transfer.js';
import { assertOwnPrefix, type Prefix } from './claim.js';
import { followLocks } from './locks.js';

/** A copy that was read back longer ago than this is read again before the original goes. */
const TRUSTED_FOR = 600_000;
/** A legal hold that someone else has set may be lifted at any time. */
const HELD_ELSEWHERE_FOR = 86_400_000;

export interface UploadCounts {
  /** Bags, and the bytes that were sent for them. */
  uploaded: number;
  uploadedBytes: number;
  /** Bags whose Object Lock was set or changed. */
  locked: number;
  /** Bags whose payload has left this disk, and expired ones whose payload has left the bucket. */
  evicted: number;
  purged: number;
}

/** @internal */
export class Uploader {
  readonly counts: UploadCounts = { uploaded: 0, uploadedBytes: 0, locked: 0, evicted: 0, purged: 0 };

  constructor(
    private readonly shared: DataFolder,
    private readonly holds: Holds,
    private readonly prefix: Prefix,
    private readonly findings: Findings,
  ) {}

  async run(): Promise<void> {
    const { store, config, now } = this.shared.parts;
    const { evictAfter } = config.archive.s3;
    await this.#finishExpiries();
    // One bad bag must not keep later mail out of the bucket.
    for (const bag of store.copies.pending()) if (await this.#upload(bag)) this.counts.uploaded++;
    for (const bag of store.copies.doubted()) {
      // Once only: no upload can mend its payload, and `verify` goes on telling.
      await this.#upload(bag);
      store.copies.set(bag.sequence, 'evicted', now());
    }
    this.counts.locked = await followLocks(this.shared, this.holds, this.prefix, this.findings);
    for (const bag of evictAfter === undefined ? [] : store.copies.evictable(now() - evictAfter))
      await this.#evict(bag);
    for (const bag of store.copies.purgeable(now())) await this.#purge(bag);
  }

  /** For evicted bags, whose index is only in the bucket. */
  async #finishExpiries(): Promise<void> {
    const { store, now } = this.shared.parts;
    const emptied = store.bags.unsettled('emptied');
    for (const bag of emptied) if (store.places.own(bag.path).isRemote()) await giveNotice(store, bag, now);
    if (emptied.length > 0) await this.shared.shelf.whileStill(() => Promise.resolve());
  }

  #upload({ sequence, path }: RecordedBag): Promise<boolean> {
    const { store, config, now } = this.shared.parts;
    const attempt = async (): Promise<void> => {
      const bag = store.bags.get(sequence);
      if (!bag) return;
      try {
        // An unsigned bag goes altogether, and may have left a part of itself in the bucket.
        if (bag.state !== 'removed' || bag.keepsTags)
          this.counts.uploadedBytes += await uploadBag(bag, {
            ...this.prefix,
            folder: join(this.shared.shelf.folder, path),
            settings: config.archive.s3,
            confirm: () => assertOwnPrefix(store, this.prefix, config.archive.s3),
          });
      } catch (error) {
        // It has expired meanwhile.
        if (errorCode(error) === 'ENOENT' && store.bags.get(sequence)?.state !== bag.state) return attempt();
        throw error;
      }
      if (bag.copy !== 'evicted') store.copies.set(sequence, 'uploaded', now());
    };
    return this.findings.check('CHANGED', path, attempt, 'it is not safe in the bucket: ');
  }

  async #evict(bag: RecordedBag): Promise<void> {
    const { store, now } = this.shared.parts;
    if (now() - store.copies.uploadedAt(bag.sequence) > TRUSTED_FOR && !(await this.#upload(bag))) return;
    // Noted first: a crash in between must not leave a payload that is thought to be here.
    const uploadedAt = store.copies.uploadedAt(bag.sequence);
    store.copies.set(bag.sequence, 'evicted', uploadedAt);
    await this.shared.shelf.evict(bag.path).catch((error: unknown) => {
      if (!store.places.own(bag.path).isRemote()) store.copies.set(bag.sequence, 'uploaded', uploadedAt);
      throw error;
    });
    this.counts.evicted++;
  }

  async #purge({ sequence, path: localPath, keepsTags }: RecordedBag): Promise<void> {
    const { store, now } = this.shared.parts;
    const { bucket, node } = this.prefix;
    // Until the bucket has the bag that tells of the expiry, other nodes would take it for a theft.
    const toldIn = store.audit.expiryNotice(sequence)?.sealedIn;
    if (toldIn !== undefined && !(toldIn && store.bags.get(toldIn)?.copy)) return;
    const path = pathUnder(node, localPath);
    const isManifest = ({ key }: ObjectVersion): number => Number(key === `${path}/${TAG_MANIFEST}`);
    const files = (await bucket.versions(`${path}/`))
      .filter(({ key }) => !keepsTags || isPayload(key.slice(path.length + 1)))
      // Readers stop seeing a bag when its manifest goes. A marker goes last, or what it hides would show again.
      .sort((a, b) => Number(a.isDeleteMarker) - Number(b.isDeleteMarker) || isManifest(b) - isManifest(a));
    for (const { key, versionId, isDeleteMarker } of [
      ...(await bucket.versions(catalogueLink(path))),
      ...files,
    ]) {
      const state = isDeleteMarker ? undefined : await bucket.state(key, versionId);
      if (state && (state.held || state.lockedUntil > now())) {
        store.copies.putOffPurge(sequence, state.held ? now() + HELD_ELSEWHERE_FOR : state.lockedUntil);
        return;
      }
      await bucket.remove(key, versionId);
    }
    store.copies.set(sequence, 'purged', now());
    this.counts.purged++;
  }
}
