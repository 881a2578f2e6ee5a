// What mail.db knows of the copies of its own bags in the bucket, and so what is left to do there.
import type { BagCopy, BagLedger, RecordedBag } from './bag-ledger.js';
import type { Prepare } from './statements.js';

export interface Backlog {
  pendingBags: number;
  pendingMessages: number;
  pendingBytes: number;
  oldestPendingAt: number | null;
}

const IN_BUCKET = "copy IN ('uploaded', 'evicted')";

export class BagCopies {
  constructor(
    private readonly sql: Prepare,
    private readonly bags: BagLedger,
  ) {}

  backlog(): Backlog {
    return this.sql(
      `SELECT count(*) AS pendingBags, total(count) AS pendingMessages, total(size) AS pendingBytes,
         min(created_at) AS oldestPendingAt FROM bags WHERE copy IS NULL`,
    ).get() as Backlog;
  }

  evictedCount(): number {
    return (
      this.sql<number>("SELECT count(*) FROM bags WHERE copy = 'evicted' AND state = 'sealed'")
        .pluck()
        .get() ?? 0
    );
  }

  unpurgedCount(): number {
    return (
      this.sql<number>(`SELECT count(*) FROM bags WHERE ${IN_BUCKET} AND state = 'removed'`).pluck().get() ??
      0
    );
  }

  pending(): RecordedBag[] {
    return this.bags.where("copy IS NULL AND state <> 'recording'");
  }

  evicted(): RecordedBag[] {
    return this.bags.where("copy = 'evicted' AND state <> 'removed'");
  }

  /** Evicted bags that are to be compared with the bucket again. */
  doubted(): RecordedBag[] {
    return this.bags.where("copy = 'evicted' AND state <> 'removed' AND needs_recheck");
  }

  lastUploaded(): RecordedBag | undefined {
    return this.bags.where(
      'sequence = (SELECT sequence FROM bags WHERE +copy IS NOT NULL ORDER BY sequence DESC LIMIT 1)',
    )[0];
  }

  /** A bag without an mbox cannot be read by ranges, and stays. */
  evictable(uploadedBy: number): RecordedBag[] {
    return this.bags.where(
      "copy = 'uploaded' AND state = 'sealed' AND mbox IS NOT NULL AND uploaded_at <= ?",
      uploadedBy,
    );
  }

  purgeable(now: number): RecordedBag[] {
    return this.bags.where(`${IN_BUCKET} AND state = 'removed' AND purge_at <= ?`, now);
  }

  /** Those whose locks were last worked out from other settings or holds. */
  lockedOtherwise(basis: string): RecordedBag[] {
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

  set(sequence: number, copy: BagCopy, now: number): void {
    this.sql('UPDATE bags SET copy = ?, uploaded_at = ?, needs_recheck = 0 WHERE sequence = ?').run(
      copy,
      now,
      sequence,
    );
  }

  putOffPurge(sequence: number, until: number): void {
    this.sql('UPDATE bags SET purge_at = ? WHERE sequence = ?').run(until, sequence);
  }

  /** Has every bag compared with the bucket again. */
  distrust(): void {
    this.sql(
      `UPDATE bags SET copy = iif(copy = 'evicted' AND state <> 'removed', copy, NULL),
         needs_recheck = 1, lock_basis = NULL, lock_applied = NULL, purge_at = 0`,
    ).run();
  }
}
