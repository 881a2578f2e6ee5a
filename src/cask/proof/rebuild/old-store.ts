// The old mail.db as a witness in a rebuild. It may be absent, damaged, behind the bags as a backup is, or on another
// branch of the chain.
import { formatErrorForUser } from '../../../base/errors.js';
import type { AuditEntry } from '../../store/audit-entries.js';
import { isGone, type ChainLedger, type RecordedBag } from '../../store/bag-ledger.js';
import type { PinnedHold } from '../../store/hold-history.js';
import type { Store } from '../../store/store.js';
import { entriesOf } from '../verify/bag-entries.js';
import type { BranchBag, Branches } from './branches.js';
import type { Findings } from '../verify/verification.js';

export class OldStore {
  /** The hashes of the bags that it has merged from other branches. */
  readonly merged: ReadonlySet<string>;
  /** It was the primary, at least until it found bags that it did not know. */
  readonly wasPrimary: boolean;
  /** Its records of the bags that are not in the chosen chain, by number. */
  readonly sideBags = new Map<number, RecordedBag>();
  /** The number of the first bag with a hold that it did not know. */
  #missedHoldIn = Infinity;
  readonly #listed = new Set<number>();

  constructor(
    readonly store: Store | undefined,
    private readonly findings: Findings,
  ) {
    this.merged = new Set(this.ask((old) => old.excused.merged().map(({ sha256 }) => sha256)));
    this.wasPrimary =
      this.ask((old) => (old.role.standbyReason() ?? 'unknown-bags') === 'unknown-bags') === true;
  }

  /** Undefined if there is no old mail.db, or if that part of it is damaged. */
  ask<Answer>(question: (old: Store) => Answer): Answer | undefined {
    try {
      return this.store && question(this.store);
    } catch (error) {
      this.findings.warn(`A part of the old mail.db cannot be read: ${formatErrorForUser(error)}.`);
      return undefined;
    }
  }

  /** Returns its record of this very bag, and not of another with the same number. */
  recordOf({ sequence, path }: BranchBag): RecordedBag | undefined {
    const record = this.ask((old) => old.bags.get(sequence));
    return record?.path === path ? record : undefined;
  }

  /** Call it before any of the methods below. */
  async compareWith({ main, side }: Branches): Promise<void> {
    for (const { sequence } of main) this.#listed.add(sequence);
    if (!this.store) return;
    this.#findSideBags({ main, side });
    for (const bag of [...main, ...side].filter(({ sha256 }) => !this.merged.has(sha256 ?? ''))) {
      for await (const { id, action } of entriesOf(bag)) {
        if (/^(hold|pin)$/.test(action) && this.ask((old) => !old.audit.find(id)))
          this.#missedHoldIn = Math.min(this.#missedHoldIn, bag.sequence);
      }
    }
    if (this.missedHolds)
      this.findings.warn(
        'The old mail.db did not know of every hold, so mail that it removed is back if a bag has it.',
      );
  }

  /** It did not know of every hold, and so had no right to remove mail. */
  get missedHolds(): boolean {
    return this.#missedHoldIn < Infinity;
  }

  /** Whether it made this entry of the chain after a hold that it did not know had been placed. */
  madeUnaware(entryId: string): boolean {
    return (
      this.missedHolds && (this.ask((old) => old.audit.find(entryId)?.sealedIn) ?? 0) > this.#missedHoldIn
    );
  }

  /** Returns its record of a bag of the chain. A record of removal is ignored if it missed a hold. */
  bag(sequence: number): RecordedBag | undefined {
    if (this.sideBags.has(sequence)) return undefined;
    const record = this.ask((old) => old.bags.get(sequence));
    return isGone(record) && this.missedHolds && this.#listed.has(sequence) ? undefined : record;
  }

  ledger(): ChainLedger | undefined {
    const last = (): RecordedBag | undefined => {
      let sequence = this.ask((old) => old.bags.last()?.sequence) ?? 0;
      while (this.sideBags.has(sequence)) sequence--;
      return this.ask((old) => old.bags.get(sequence));
    };
    return this.store && { get: (sequence) => this.bag(sequence), last };
  }

  /** Whether a message of that bag which it lacks was rightly removed. */
  knowsAllOf(sequence: number): boolean {
    const state = this.bag(sequence)?.state ?? 'recording';
    return (
      !this.missedHolds && state !== 'recording' && this.ask((old) => !old.bags.isPartial(sequence)) === true
    );
  }

  /** Returns the numbers of the bags of the chain whose audit log it has. */
  seals(): number[] {
    return (this.ask((old) => old.audit.seals()) ?? []).filter((sequence) => !this.sideBags.has(sequence));
  }

  auditLines(sealedIn: number | null): string[] {
    return this.ask((old) => Array.from(old.audit.sealedIn(sealedIn), ({ line }) => line)) ?? [];
  }

  /** Gives its entries that no bag of the chain is known to have: those of its side bags, and the unsealed ones. */
  *ownEntries(): Generator<AuditEntry> {
    for (const sealedIn of [...this.sideBags.keys(), null])
      for (const line of this.auditLines(sealedIn)) yield JSON.parse(line) as AuditEntry;
  }

  holds(): PinnedHold[] {
    return (
      this.ask((old) => old.holds.list().map((hold) => ({ hold, pinned: old.holds.pinnedTo(hold.name) }))) ??
      []
    );
  }

  #findSideBags({ main, side }: Branches): void {
    const mainBags = new Map(main.map((bag) => [bag.sequence, bag]));
    const sideHashes = new Set(side.flatMap(({ sha256, isIntact }) => (isIntact ? (sha256 ?? []) : [])));
    const sidePaths = new Set(side.map(({ path }) => path));
    for (const sequence of this.ask((old) => old.bags.numbers()) ?? []) {
      const record = this.ask((old) => old.bags.get(sequence));
      const chosen = mainBags.get(sequence);
      if (!record || chosen?.path === record.path || chosen?.sha256 === record.tagManifestSha256) continue;
      // Its bag may be gone, as after an `rsync --delete`. Then a rival or a side bag before it shows where it stood.
      const isSide =
        sideHashes.has(record.tagManifestSha256) ||
        sidePaths.has(record.path) ||
        (chosen ? chosen.isIntact : this.sideBags.has(sequence - 1));
      if (isSide) this.sideBags.set(sequence, record);
    }
  }
}
