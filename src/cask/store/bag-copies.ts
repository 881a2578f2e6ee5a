// Records which of this folder's own bags the bucket has, and so what is left to upload, evict, lock and purge.
import type { BagCopy, BagLedger, RecordedBag } from './bag-ledger.js';
import type { Prepare } from './statements.js';

export interface Backlog {
  pendingBags: number;
  pendingMessages: number;
  pendingBytes: number;
  oldestPendingAt: number | null;
}

const IN_BUCKET = "copy IN ('uploaded', 'evicted')";
const IS_GIVEN_UP = "EXISTS (SELECT 1 FROM lost_bags WHERE bags.path LIKE '%/' || lost_bags.name)";

export class BagCopies {
  constructor(
    private readonly sql: Prepare,
    private readonly bags: BagLedger,
  ) {}

  /** Returns how much is waiting to be uploaded. */
  backlog(): Backlog {
    return this.sql(
      `SELECT count(*) AS pendingBags, total(count) AS pendingMessages, total(size) AS pendingBytes,
         min(created_at) AS oldestPendingAt FROM bags WHERE copy IS NULL AND NOT ${IS_GIVEN_UP}`,
    ).get() as Backlog;
  }

  evictedCount(): number {
    const count = this.sql<number>("SELECT count(*) FROM bags WHERE copy = 'evicted' AND state = 'sealed'");
    return count.pluck().get() ?? 0;
  }

  /** Returns how many expired bags still have their payload in the bucket. */
  unpurgedCount(): number {
    const count = this.sql<number>(`SELECT count(*) FROM bags WHERE ${IN_BUCKET} AND state = 'removed'`);
    return count.pluck().get() ?? 0;
  }

  /** Returns the fully recorded bags that have not been uploaded. */
  pending(): RecordedBag[] {
    return this.bags.where("copy IS NULL AND state <> 'recording'");
  }

  evicted(): RecordedBag[] {
    return this.bags.where("copy = 'evicted' AND state <> 'removed'");
  }

  /** Returns the evicted bags that are to be compared with the bucket again. */
  needingRecheck(): RecordedBag[] {
    return this.bags.where("copy = 'evicted' AND state <> 'removed' AND needs_recheck");
  }

  lastUploaded(): RecordedBag | undefined {
    return this.bags.where(
      'sequence = (SELECT sequence FROM bags WHERE +copy IS NOT NULL ORDER BY sequence DESC LIMIT 1)',
    )[0];
  }

  /**
   * Returns the bags uploaded by this time whose payload may leave the disk. One without an mbox cannot be read by
   * ranges, and stays.
   */
  evictable(uploadedBy: number): RecordedBag[] {
    return this.bags.where(
      "copy = 'uploaded' AND state = 'sealed' AND mbox IS NOT NULL AND uploaded_at <= ?",
      uploadedBy,
    );
  }

  /** Returns the expired bags whose payload is due to be deleted from the bucket. */
  purgeable(now: number): RecordedBag[] {
    return this.bags.where(`${IN_BUCKET} AND state = 'removed' AND purge_at <= ?`, now);
  }

  /** Returns the bags in the bucket whose locks were not worked out from this `basis` of settings and holds. */
  withOutdatedLocks(basis: string): RecordedBag[] {
    return this.bags.where(`${IN_BUCKET} AND lock_basis IS NOT ?`, basis);
  }

  uploadedAt(sequence: number): number {
    return this.sql<number>('SELECT uploaded_at FROM bags WHERE sequence = ?').pluck().get(sequence) ?? 0;
  }

  appliedLock(sequence: number): string | null {
    return this.sql<string>('SELECT lock_applied FROM bags WHERE sequence = ?').pluck().get(sequence) ?? null;
  }

  setLock(sequence: number, basis: string | null, applied: string): void {
    this.sql('UPDATE bags SET lock_basis = ?, lock_applied = ?, purge_at = 0 WHERE sequence = ?').run(
      basis,
      applied,
      sequence,
    );
  }

  set(sequence: number, copy: BagCopy, uploadedAt: number): void {
    this.sql('UPDATE bags SET copy = ?, uploaded_at = ?, needs_recheck = 0 WHERE sequence = ?').run(
      copy,
      uploadedAt,
      sequence,
    );
  }

  putOffPurge(sequence: number, until: number): void {
    this.sql('UPDATE bags SET purge_at = ? WHERE sequence = ?').run(until, sequence);
  }

  /** Forgets what is known of the bucket, so that every bag is compared with it again. */
  markAllForRecheck(): void {
    this.sql(
      `UPDATE bags SET copy = iif(copy = 'evicted' AND state <> 'removed', copy, NULL),
         needs_recheck = 1, lock_basis = NULL, lock_applied = NULL, purge_at = 0`,
    ).run();
  }
}
