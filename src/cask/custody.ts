// What makes a folder accountable: its audit log, its proofs, its backups, its bucket and its retention.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BagReader } from '../bag/bag-reader.js';
import { bagAsTar } from '../bag/bag-tar.js';
import { MailcaskError, failure, isDamage } from '../base/errors.js';
import type { DataFolder } from './data-folder.js';
import type { Obstacle } from './gate/obstacles.js';
import type { OpenGate } from './gate/open-gate.js';
import { promote, type PromoteOptions, type Promotion } from './gate/promotion.js';
import type { Backup } from './proof/backup.js';
import { lastVerification, verifyInThread, type Verification } from './proof/verify/verification.js';
import { DEFAULT_LIMIT, checkLimit } from './search/mail-reader.js';
import { folderFiles } from '../bag/bag-files.js';
import { isGone } from './store/bag-ledger.js';
import type { BucketSync, SyncOptions, SyncResult } from './bucket/bucket-sync.js';
import type { AuditPage, AuditTrail } from './store/audit-trail.js';
import { expireNow, expireOnSchedule, previewExpiry, type ScheduledExpiry } from './custody/expiry-runs.js';
import { GracePeriod } from './custody/grace-period.js';
import { checkReason } from './custody/holds.js';
import type { MailEdits } from './custody/mail-edits.js';
import type { Expiry } from './custody/retention.js';

const INDEX_PATIENCE = 30_000;

/** @internal */
export interface CustodyParts {
  shared: DataFolder;
  trail: AuditTrail;
  edits: MailEdits;
}

export class Custody {
  readonly #parts: CustodyParts;

  /** @internal */
  constructor(parts: CustodyParts) {
    this.#parts = parts;
  }

  /** One page of the audit log. */
  audit({
    limit = DEFAULT_LIMIT,
    cursor,
  }: { limit?: number | undefined; cursor?: string | null | undefined } = {}): AuditPage {
    checkLimit(limit);
    if (cursor && !/^\d{1,15}$/.test(cursor))
      throw new MailcaskError('INVALID_CURSOR', 'The cursor is not one that the audit log gave');
    return this.#parts.trail.page(cursor ? Number(cursor) : Number.MAX_SAFE_INTEGER, limit);
  }

  /**
   * Applies the config's `retention` now, without a grace period. With `awaitIndex`, it also waits up to 30 s for the
   * index to shrink. Throws `HELD` if the gate is shut.
   */
  async expire({ dryRun = false, awaitIndex = true } = {}): Promise<Expiry> {
    const { shared, edits } = this.#parts;
    if (dryRun) return previewExpiry(shared);
    const gate = await shared.gate.open();
    const result = await expireNow(shared, edits, gate);
    // Unlike `tidy`, this waits for a roll, and reports a failure.
    await shared.dropEmptiedBags(gate, { wait: true });
    if (result.count === 0) return result;
    if (awaitIndex) await shared.index.idle(INDEX_PATIENCE);
    await shared.tidy(gate);
    return result;
  }

  /**
   * Makes a standby the primary. With a bucket, it also shuts out any other folder with this node's name. Throws
   * `CANNOT_PROMOTE`, with the cause and the cure, unless the folder is known to have read every hold.
   */
  async promote(options: PromoteOptions = {}): Promise<Promotion> {
    const { shared, trail } = this.#parts;
    const { gate, cover, signal } = shared;
    checkReason(options.reason ?? '');
    const parts = { ...shared.parts, gate, cover, signal, record: trail.record.bind(trail) };
    const promotion = await shared.withLock('upload', () => promote(parts, options));
    // A later rebuild must find the override, and the holds that were merged from another branch, in a bag.
    if (promotion.promoted || promotion.lost.length > 0) await shared.shelf.roll();
    return promotion;
  }

  /**
   * Says that the clock is right. Mail that has arrived since it was ahead then ages from now, and no longer from that
   * time in the future. Resolves with false if there was no such time.
   */
  async trustClock(): Promise<boolean> {
    const { shared, trail } = this.#parts;
    return (await shared.gate.open()).trustClock((event) => trail.record(event));
  }

  /** Gathers the gate's evidence anew, and returns why no mail may be removed. With `offline`, it asks no bucket. */
  inspect({ offline = false } = {}): Promise<Obstacle[]> {
    const { shared } = this.#parts;
    return shared.track(shared.gate.inspect({ offline }));
  }

  /** @internal */
  inspectBucket(): Promise<Obstacle[]> {
    const { shared } = this.#parts;
    return shared.track(shared.gate.inspectBucket());
  }

  /** @internal */
  obstacles(): Obstacle[] {
    return this.#parts.shared.gate.obstacles();
  }

  /** @internal */
  openGate(): Promise<OpenGate> {
    return this.#parts.shared.gate.open();
  }

  /** @internal */
  startGracePeriod(): GracePeriod {
    const { store, config } = this.#parts.shared.parts;
    return new GracePeriod(store.announcements, config.retention.grace);
  }

  /** @internal */
  expireOnSchedule(grace: GracePeriod): Promise<ScheduledExpiry> {
    return expireOnSchedule(this.#parts.shared, this.#parts.edits, grace);
  }

  /**
   * Changes whenever something other than time may have changed what is to expire: a hold, an import, or the gate.
   * @internal
   */
  expiryBasis(): string {
    const { parts, gate } = this.#parts.shared;
    const { store } = parts;
    return JSON.stringify([store.holds.list(), store.fact('lastImport'), gate.obstacles().length === 0]);
  }

  /**
   * The age at which mail expires: that of this config, or else the one that the folder's server was last given.
   * @internal
   */
  maxAge(): number | undefined {
    const { store, config } = this.#parts.shared.parts;
    return config.retention.maxAge ?? (Number(store.fact('maxAge')) || undefined);
  }

  /** @internal */
  pinNewMatches(): Promise<void> {
    return this.#parts.shared.cover.pinNewMatches({ awaitIndex: false });
  }

  /** @internal */
  dropEmptiedBags(): Promise<void> {
    return this.#parts.shared.tryDroppingEmptiedBags();
  }

  /** Checks the database, every hash, the chain and the signatures, on a thread of its own. */
  verify(): Promise<Verification> {
    const { shared } = this.#parts;
    const { store, config, now } = shared.parts;
    const options = { folder: store.folder, publicKeys: config.archive.publicKeys, now: now() };
    return (shared.verifying ??= shared
      .track(verifyInThread(options, shared.signal))
      .finally(() => (shared.verifying = undefined)));
  }

  /** Uploads this node's bags to the bucket of `archive.s3`, and indexes those of other nodes. */
  async sync(options: SyncOptions = {}): Promise<SyncResult> {
    return (await this.bucketSync()).once(options);
  }

  /** Brings evicted payloads back to this disk, and says of how many bags. */
  async fetchEvicted(): Promise<number> {
    return (await import('./bucket/bucket-sync.js')).BucketSync.fetch(this.#parts.shared);
  }

  /** @internal */
  async bucketSync(): Promise<BucketSync> {
    return new (await import('./bucket/bucket-sync.js')).BucketSync(this.#parts.shared);
  }

  /** The latest result, from whichever process. */
  lastVerification(): Verification | null {
    return lastVerification(this.#parts.shared.parts.store);
  }

  /** Copies the folder to a new or empty one, and verifies the copy. Mail may go on arriving; rolls wait. */
  async backup(to: string): Promise<Backup> {
    const { shared, trail } = this.#parts;
    const { store, config, now } = shared.parts;
    const { checkTarget, copyFolder } = await import('./proof/backup.js');
    const location = checkTarget(store.folder, to);
    trail.note({ action: 'backup', to: location });
    const copied = await shared.shelf.whileStill(() => copyFolder(store, location, shared.signal));
    const verification = await verifyInThread(
      { folder: location, publicKeys: config.archive.publicKeys, now: now(), offline: true },
      shared.signal,
    );
    return { location, ...copied, verification };
  }

  /**
   * A damaged bag is refused, so that it cannot pass for a whole one.
   * @internal
   */
  async bagAsTar(sequence: number): Promise<{ path: string; tar: AsyncIterable<Buffer> }> {
    const { shared, trail } = this.#parts;
    const record = shared.parts.store.bags.get(sequence);
    const expired = isGone(record);
    const folder = join(shared.shelf.folder, record?.path ?? '');
    if (!record || (expired && !record.keepsTags) || !existsSync(folder))
      throw new MailcaskError('NOT_FOUND', `There is no bag ${sequence}`);
    const files = expired ? folderFiles(folder) : shared.parts.store.places.own(record.path);
    try {
      const bag = await BagReader.open(files);
      if (bag.tagManifestSha256 !== record.tagManifestSha256)
        throw new MailcaskError('DAMAGED', 'it is not the bag that was rolled');
      await bag.verifyFiles({ payload: !expired });
    } catch (error) {
      throw isDamage(error) ? failure('DAMAGED', `Bag ${sequence} is damaged`, error) : error;
    }
    trail.note({ action: 'download-bag', bag: sequence });
    return { path: record.path, tar: bagAsTar(files, new Date(record.createdAt)) };
  }
}
