// What makes a folder accountable: its audit log, its proofs, its backups, its bucket and its retention.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BagReader } from '../archive/bag-reader.js';
import { bagAsTar } from '../archive/bag-tar.js';
import { MailcaskError, failure, isDamage } from '../base/errors.js';
import type { DataFolder } from '../data-folder.js';
import type { Backup } from '../proof/backup.js';
import { lastVerification, verifyInThread, type Verification } from '../proof/verification.js';
import { DEFAULT_LIMIT, checkLimit } from '../search/mail-reader.js';
import { folderFiles } from '../store/bag-files.js';
import { isGone } from '../store/bag-ledger.js';
import type { BucketSync, SyncOptions, SyncResult } from '../sync/bucket-sync.js';
import type { AuditPage, AuditTrail } from './audit-trail.js';
import type { Holds } from './holds.js';
import type { MailEdits } from './mail-edits.js';
import { expireMail, type Expiry } from './retention.js';

const INDEX_PATIENCE = 30_000;

/** @internal */
export interface CustodyParts {
  shared: DataFolder;
  trail: AuditTrail;
  holds: Holds;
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

  /** Applies the config's `retention` now. With `awaitIndex`, it also waits up to 30 s for the index to shrink. */
  async expire({ dryRun = false, awaitIndex = true } = {}): Promise<Expiry> {
    const { shared, holds, edits } = this.#parts;
    const { store, config, now } = shared.parts;
    const result = await expireMail(
      { store, holds, edits, limits: config.retention, now: now(), signal: shared.signal },
      dryRun,
    );
    if (dryRun) return result;
    // Unlike `tidy`, this waits for a roll, and reports a failure.
    if (store.bags.unsettled('emptied').length > 0) await shared.shelf.whileStill(() => Promise.resolve());
    if (result.count === 0) return result;
    if (awaitIndex) await shared.index.idle(INDEX_PATIENCE);
    await shared.tidy();
    return result;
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
    return (await import('../sync/bucket-sync.js')).BucketSync.fetch(this.#parts.shared);
  }

  /** @internal */
  async bucketSync(): Promise<BucketSync> {
    const { shared, holds } = this.#parts;
    return new (await import('../sync/bucket-sync.js')).BucketSync(shared, holds);
  }

  /**
   * Throws `DAMAGED` unless the messages with this hash can be read, as they must before another copy is given up.
   * @internal
   */
  async assertWhole(sha256: string): Promise<void> {
    const { store } = this.#parts.shared.parts;
    for (const id of store.catalogue.idsWithHash(sha256)) await store.raw.read(id);
  }

  /** The latest result, from whichever process. */
  lastVerification(): Verification | null {
    return lastVerification(this.#parts.shared.parts.store);
  }

  /** Copies the folder to a new or empty one, and verifies the copy. Mail may go on arriving; rolls wait. */
  async backup(to: string): Promise<Backup> {
    const { shared, trail } = this.#parts;
    const { store, config, now } = shared.parts;
    const { checkTarget, copyFolder } = await import('../proof/backup.js');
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
