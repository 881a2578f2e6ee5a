// Answers a rebuild's questions about the old mail.db. That file may be absent, damaged, behind the bags as a backup
// is, or on another branch of the chain.
import { formatErrorForUser } from '../../../base/errors.js';
import type { AuditEntry } from '../../store/audit-entries.js';
import { isEmptiedOrRemoved, type ChainLedger, type RecordedBag } from '../../store/bag-ledger.js';
import type { PinnedHold } from '../../store/hold-history.js';
import type { Store } from '../../store/store.js';
import { entriesOf } from '../verify/bag-entries.js';
import type { Findings } from '../verify/verification.js';
import { isAmong, type BranchBag, type Branches } from './branches.js';

export class OldStore {
  /** The hashes of the bags that the old mail.db has merged from other branches. */
  readonly merged: ReadonlySet<string>;
  /** This says whether the old mail.db was the primary, at least until it found bags that it did not know. */
  readonly wasPrimary: boolean;
  /** The old records of the bags that are not in the chosen chain, by number. */
  readonly sideBags = new Map<number, RecordedBag>();
  /** This is the number of the first bag with a hold that the old mail.db did not know, if there is such a bag. */
  #firstBagWithMissedHold: number | undefined;
  /** These are the numbers of the bags that were found for the chosen chain. */
  readonly #numbersInChain = new Set<number>();

  constructor(
    readonly store: Store | undefined,
    private readonly findings: Findings,
  ) {
    this.merged = new Set(this.ask((old) => old.excused.merged().map(({ sha256 }) => sha256)));
    const wasPrimary = this.ask((old) => {
      const reason = old.role.standbyReason();
      return !reason || reason === 'unknown-bags';
    });
    this.wasPrimary = wasPrimary === true;
  }

  /** Returns the answer to a question, or undefined if there is no old mail.db or that part of it is damaged. */
  ask<Answer>(question: (old: Store) => Answer): Answer | undefined {
    try {
      return this.store && question(this.store);
    } catch (error) {
      this.findings.warn(`A part of the old mail.db cannot be read: ${formatErrorForUser(error)}.`);
      return undefined;
    }
  }

  /** Returns the old record of this very bag, and not of another with the same number. */
  recordOf({ sequence, path }: BranchBag): RecordedBag | undefined {
    const record = this.ask((old) => old.bags.get(sequence));
    return record?.path === path ? record : undefined;
  }

  /** Works out which old records are of side bags, and whether a hold was missed. Call it before any method below. */
  async compareWith({ main, side }: Branches): Promise<void> {
    for (const { sequence } of main) this.#numbersInChain.add(sequence);
    if (!this.store) return;
    this.#findSideBags({ main, side });
    const unmerged = [...main, ...side].filter(({ sha256 }) => !isAmong(this.merged, sha256));
    for (const bag of unmerged) await this.#findMissedHoldsIn(bag);
    if (this.hasMissedHolds)
      this.findings.warn(
        'The old mail.db did not know of every hold, so mail that it removed is back if a bag has it.',
      );
  }

  /** This says whether the old mail.db did not know of every hold, and so had no right to remove mail. */
  get hasMissedHolds(): boolean {
    return this.#firstBagWithMissedHold !== undefined;
  }

  /**
   * Returns whether the old mail.db sealed this entry in a later bag than the first with a hold that it did not
   * know.
   */
  wasUnawareOfHold(entryId: string): boolean {
    if (this.#firstBagWithMissedHold === undefined) return false;
    const sealedIn = this.ask((old) => old.audit.find(entryId)?.sealedIn);
    return typeof sealedIn === 'number' && sealedIn > this.#firstBagWithMissedHold;
  }

  /**
   * Returns the old record of a bag of the chain. If a hold was missed, a record of removal is ignored for a
   * bag that was found.
   */
  recordInChain(sequence: number): RecordedBag | undefined {
    if (this.sideBags.has(sequence)) return undefined;
    const record = this.ask((old) => old.bags.get(sequence));
    const isDoubtfulRemoval =
      isEmptiedOrRemoved(record) && this.hasMissedHolds && this.#numbersInChain.has(sequence);
    return isDoubtfulRemoval ? undefined : record;
  }

  /** Returns the old records without those of side bags, or undefined if there is no old mail.db. */
  ledger(): ChainLedger | undefined {
    if (!this.store) return undefined;
    const last = (): RecordedBag | undefined => {
      let sequence = this.ask((old) => old.bags.last()?.sequence) ?? 0;
      while (this.sideBags.has(sequence)) sequence--;
      return this.ask((old) => old.bags.get(sequence));
    };
    return { get: (sequence) => this.recordInChain(sequence), last };
  }

  /**
   * Returns whether the old mail.db read all of this bag and knew every hold. If so, what it lacks was rightly
   * removed.
   */
  knowsAllOf(sequence: number): boolean {
    const record = this.recordInChain(sequence);
    if (!record || record.state === 'recording' || this.hasMissedHolds) return false;
    return this.ask((old) => !old.bags.isPartial(sequence)) === true;
  }

  /** Returns the numbers of the bags of the chain whose audit log the old mail.db has. */
  bagsWithAuditLog(): number[] {
    const numbers = this.ask((old) => old.audit.bagsWithEntries()) ?? [];
    return numbers.filter((sequence) => !this.sideBags.has(sequence));
  }

  /** Returns the old audit lines that were sealed in this bag, or with null the unsealed ones. */
  auditLines(sealedIn: number | null): string[] {
    return this.ask((old) => Array.from(old.audit.sealedIn(sealedIn), ({ line }) => line)) ?? [];
  }

  /** Yields the old entries that no bag of the chain is known to have: those of side bags, and the unsealed ones. */
  *entriesOutsideChain(): Generator<AuditEntry> {
    for (const sealedIn of [...this.sideBags.keys(), null])
      for (const line of this.auditLines(sealedIn)) yield JSON.parse(line) as AuditEntry;
  }

  holds(): PinnedHold[] {
    return (
      this.ask((old) => old.holds.list().map((hold) => ({ hold, pinned: old.holds.pinnedTo(hold.name) }))) ??
      []
    );
  }

  async #findMissedHoldsIn(bag: BranchBag): Promise<void> {
    for await (const { id, action } of entriesOf(bag)) {
      const isMissed = (action === 'hold' || action === 'pin') && this.ask((old) => !old.audit.find(id));
      if (isMissed)
        this.#firstBagWithMissedHold = Math.min(this.#firstBagWithMissedHold ?? bag.sequence, bag.sequence);
    }
  }

  #findSideBags({ main, side }: Branches): void {
    const mainBags = new Map(main.map((bag) => [bag.sequence, bag]));
    const sideHashes = new Set(side.filter(({ isIntact }) => isIntact).map(({ sha256 }) => sha256));
    const sidePaths = new Set(side.map(({ path }) => path));
    for (const sequence of this.ask((old) => old.bags.numbers()) ?? []) {
      const record = this.ask((old) => old.bags.get(sequence));
      const chosen = mainBags.get(sequence);
      if (!record || chosen?.path === record.path || chosen?.sha256 === record.tagManifestSha256) continue;
      const isAmongSideBags = sideHashes.has(record.tagManifestSha256) || sidePaths.has(record.path);
      // The recorded bag may be gone, as after an `rsync --delete`. It was then a side bag if the chain has an intact
      // rival with its number, or if the chain has no bag with its number and the bag before it is a side bag.
      const stoodOutsideChain = chosen ? chosen.isIntact : this.sideBags.has(sequence - 1);
      if (isAmongSideBags || stoodOutsideChain) this.sideBags.set(sequence, record);
    }
  }
}
