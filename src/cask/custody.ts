// `cask.custody` offers what makes a folder accountable: its audit log, its retention, its role, its proofs, its backups
// and its bucket.
import { MailcaskError } from '../base/errors.js';
import type { SyncOptions, SyncResult } from './bucket/bucket-sync.js';
import { expireNow, previewExpiry } from './custody/expiry-runs.js';
import { checkReason } from './custody/holds.js';
import type { Expiry } from './custody/retention.js';
import type { DataFolder } from './data-folder.js';
import type { FolderView } from './folder-view.js';
import type { Obstacle } from './gate/obstacles.js';
import { promote, type PromoteOptions, type Promotion } from './gate/promotion.js';
import type { Backup } from './proof/backup.js';
import { lastVerification, verifyInThread, type Verification } from './proof/verify/verification.js';
import { withRollLock } from './roll/roll-lock.js';
import { sealAuditLog } from './roll/roll.js';
import { DEFAULT_LIMIT, checkLimit } from './search/mail-reader.js';
import type { AuditPage } from './store/audit-trail.js';

/** All callers who ask for a verification while one is under way share that one. */
const runningVerifications = new WeakMap<DataFolder, Promise<Verification>>();

export class Custody {
  readonly #view: FolderView;

  /** @internal */
  constructor(view: FolderView) {
    this.#view = view;
  }

  /** Returns one page of the audit log, newest first. */
  audit({
    limit = DEFAULT_LIMIT,
    cursor,
  }: { limit?: number | undefined; cursor?: string | null | undefined } = {}): AuditPage {
    checkLimit(limit);
    if (cursor && !/^\d{1,15}$/.test(cursor))
      throw new MailcaskError('INVALID_CURSOR', 'The cursor is not one that the audit log gave');
    const before = cursor ? Number(cursor) : Number.MAX_SAFE_INTEGER;
    return this.#view.trail.page(before, limit);
  }

  /**
   * Applies the config's `retention` now, without a grace period. With `awaitIndex`, it also waits up to 30 s for the
   * index to shrink. Throws `HELD` if the gate is shut.
   */
  expire({ dryRun = false, awaitIndex = true } = {}): Promise<Expiry> {
    return dryRun ? previewExpiry(this.#view.folder) : expireNow(this.#view, { awaitIndex });
  }

  /**
   * Makes a standby the primary. With a bucket, it also shuts out any other folder with this node's name. Throws
   * `CANNOT_PROMOTE`, with the cause and the cure, unless the folder is known to have read every hold.
   */
  async promote(options: PromoteOptions = {}): Promise<Promotion> {
    const { folder, trail } = this.#view;
    checkReason(options.reason ?? '');
    const promotion = await folder.withLock('upload', () => promote(folder, trail, options));
    // A later rebuild must find in a bag which bags were given up, and the holds that were merged from another branch.
    if (promotion.promoted || promotion.lost.length > 0) await sealAuditLog(folder);
    return promotion;
  }

  /**
   * Says that the clock is right. Mail that has arrived since it was ahead then ages from now, and no longer from that
   * time in the future. Resolves with false if there was no such time. `today` is a date such as `2027-03-01`, taken
   * from anywhere but this machine's clock. Throws `INVALID_USAGE` unless the clock agrees with it.
   */
  async trustClock(today: string): Promise<boolean> {
    const { folder, trail } = this.#view;
    const gate = await folder.gate.open();
    const hasChanged = gate.trustClock(today, trail);
    // A rebuild takes the time of the latest arrival from the last bag, which must not be one from before this.
    if (hasChanged) await sealAuditLog(folder);
    return hasChanged;
  }

  /** Gathers the gate's evidence anew, and returns why no mail may be removed. With `offline`, it asks no bucket. */
  inspect({ offline = false } = {}): Promise<Obstacle[]> {
    const { folder } = this.#view;
    return folder.track(folder.gate.inspect({ offline }));
  }

  /** Checks the database, every hash, the chain and the signatures, on a thread of its own. */
  verify(): Promise<Verification> {
    const { folder } = this.#view;
    const running = runningVerifications.get(folder);
    if (running) return running;
    const { store, config, now, signal } = folder;
    const options = { folder: store.folder, publicKeys: config.archive.publicKeys, now: now() };
    const started = folder
      .track(verifyInThread(options, signal))
      .finally(() => runningVerifications.delete(folder));
    runningVerifications.set(folder, started);
    return started;
  }

  /** Returns the result of the latest verification, whichever process ran it. */
  lastVerification(): Verification | null {
    return lastVerification(this.#view.folder.store);
  }

  /** Copies the folder to a new or empty one, and verifies the copy. Mail may go on arriving, but rolls wait. */
  async backup(to: string): Promise<Backup> {
    const { folder, trail } = this.#view;
    const { store, config, now, signal } = folder;
    const { resolveBackupTarget, writeBackup } = await import('./proof/backup.js');
    const location = resolveBackupTarget(store.folder, to);
    trail.recordIfOn({ action: 'backup', to: location });
    const copied = await withRollLock(folder, () => writeBackup(store, location, signal));
    const options = { folder: location, publicKeys: config.archive.publicKeys, now: now(), offline: true };
    const verification = await verifyInThread(options, signal);
    return { location, ...copied, verification };
  }

  /** Uploads this node's bags to the bucket of `archive.s3`, and indexes those of other nodes. */
  async sync(options: SyncOptions = {}): Promise<SyncResult> {
    const { BucketSync } = await import('./bucket/bucket-sync.js');
    return new BucketSync(this.#view.folder).syncOnce(options);
  }

  /** Brings evicted payloads back to this disk. Returns how many bags it fetched. */
  async fetchEvicted(): Promise<number> {
    const { folder } = this.#view;
    const { fetchEvicted } = await import('./bucket/fetch-evicted.js');
    return folder.withLock('upload', () => fetchEvicted(folder));
  }
}
