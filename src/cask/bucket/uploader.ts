// Keeps a primary's prefix level with its own bags: uploads, locks, evicts and purges. It touches no other prefix, and
// holds the roll lock only for local steps, so that a slow bucket never delays a roll.
import { bagFolder } from '../archive/archive-folder.js';
import { dropEmptiedBags } from '../roll/emptied-bags.js';
import { withRollLock } from '../roll/roll-lock.js';
import { TAG_MANIFEST } from '../../bag/bag-format.js';
import { catalogueLink } from '../archive/catalogue-link.js';
import type { Prefix } from '../archive/prefix-owner.js';
import type { DataFolder } from '../data-folder.js';
import { errorCode } from '../../base/errors.js';
import { wordObstacles } from '../gate/obstacles.js';
import type { OpenGate } from '../gate/open-gate.js';
import type { Findings } from '../proof/verify/verification.js';
import type { ObjectVersion } from '../../base/s3/bucket.js';
import { isPayload } from '../../bag/bag-files.js';
import type { RecordedBag } from '../store/bag-ledger.js';
import { pathUnder } from '../store/bag-places.js';
import { uploadBag } from './bag-transfer.js';
import { assertOwnPrefix } from './claim.js';
import { BagLocks } from './locks.js';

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

export const noUploads = (): UploadCounts => ({
  uploaded: 0,
  uploadedBytes: 0,
  locked: 0,
  evicted: 0,
  purged: 0,
});

/** @internal */
export class Uploader {
  readonly counts = noUploads();
  /** When each bag was last read back from the bucket in this run, by a timer that setting the clock does not move. */
  readonly #readBackAt = new Map<number, number>();

  constructor(
    private readonly folder: DataFolder,
    private readonly prefix: Prefix,
    private readonly findings: Findings,
  ) {}

  async run(): Promise<void> {
    const { store, config, now } = this.folder;
    const { evictAfter } = config.archive.s3;
    await this.#finishExpiries();
    // One bad bag must not keep later mail out of the bucket.
    for (const bag of store.copies.pending()) if (await this.#upload(bag)) this.counts.uploaded++;
    for (const bag of store.copies.doubted()) {
      // Once only: no upload can mend its payload, and `verify` goes on telling.
      await this.#upload(bag);
      store.copies.set(bag.sequence, 'evicted', now());
    }
    const locks = new BagLocks(this.folder, this.prefix, this.findings, () => this.#openGate());
    this.counts.locked = await locks.follow();
    const evictable = evictAfter === undefined ? [] : store.copies.evictable(now() - evictAfter);
    const purgeable = store.copies.purgeable(now());
    const gate = evictable.length + purgeable.length > 0 ? await this.#openGate() : undefined;
    if (!gate) return;
    for (const bag of evictable) await this.#evict(gate, bag);
    for (const bag of purgeable) await this.#purge(gate, bag);
  }

  /** Uploads go on while the gate is shut, so that is only a warning. */
  async #openGate(): Promise<OpenGate | undefined> {
    const { gate } = this.folder;
    const opened = await gate.tryOpen();
    if (!opened)
      this.findings.warn(`Nothing is evicted, purged or released. ${wordObstacles(gate.obstacles())}`);
    return opened;
  }

  /** Only a sync can finish the expiry of an evicted bag, whose index is in the bucket. */
  async #finishExpiries(): Promise<void> {
    const gate = this.folder.store.bags.unsettled('emptied').length > 0 ? await this.#openGate() : undefined;
    if (gate) await dropEmptiedBags(this.folder, gate, { readEvicted: true, wait: true });
  }

  #upload({ sequence, path }: RecordedBag): Promise<boolean> {
    const { store, config, now } = this.folder;
    const attempt = async (): Promise<void> => {
      const bag = store.bags.get(sequence);
      if (!bag) return;
      try {
        // An unsigned bag goes altogether, and may have left a part of itself in the bucket.
        if (bag.state !== 'removed' || bag.keepsTags)
          this.counts.uploadedBytes += await uploadBag(bag, {
            ...this.prefix,
            folder: bagFolder(store, path),
            settings: config.archive.s3,
            confirm: () => assertOwnPrefix(store, this.prefix, config.archive.s3),
          });
      } catch (error) {
        // It has expired meanwhile.
        if (errorCode(error) === 'ENOENT' && store.bags.get(sequence)?.state !== bag.state) return attempt();
        throw error;
      }
      this.#readBackAt.set(sequence, performance.now());
      if (bag.copy !== 'evicted') store.copies.set(sequence, 'uploaded', now());
    };
    return this.findings.check('CHANGED', path, attempt, 'it is not safe in the bucket: ');
  }

  async #evict(gate: OpenGate, bag: RecordedBag): Promise<void> {
    const isTrusted = performance.now() - (this.#readBackAt.get(bag.sequence) ?? -Infinity) <= TRUSTED_FOR;
    if (!isTrusted && !(await this.#upload(bag))) return;
    await withRollLock(this.folder, () => gate.evictPayload(bag.sequence));
    this.counts.evicted++;
  }

  async #purge(gate: OpenGate, { sequence, path: localPath, keepsTags }: RecordedBag): Promise<void> {
    const { store, now } = this.folder;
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
    for (const version of [...(await bucket.versions(catalogueLink(path))), ...files]) {
      const state = version.isDeleteMarker ? undefined : await bucket.state(version.key, version.versionId);
      if (state && (state.held || state.lockedUntil > now())) {
        store.copies.putOffPurge(sequence, state.held ? now() + HELD_ELSEWHERE_FOR : state.lockedUntil);
        return;
      }
      await gate.purgeObject(sequence, bucket, version);
    }
    store.copies.set(sequence, 'purged', now());
    this.counts.purged++;
  }
}
