// The old mail.db as a witness in a rebuild. It may be absent, damaged, or behind the bags, as a backup is.
import type { BagSource } from '../archive/bag-listing.js';
import { BagReader } from '../archive/bag-reader.js';
import { formatErrorForUser } from '../base/errors.js';
import type { AuditEntry } from '../store/audit-log.js';
import { isGone, type ChainLedger, type RecordedBag } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { ignoreDamage, type Findings } from './verification.js';

export class OldStore {
  /** It did not know of every hold, and so had no right to remove mail. */
  #missedHolds = false;
  readonly #listed = new Set<number>();

  constructor(
    readonly store: Store | undefined,
    private readonly findings: Findings,
  ) {}

  /** Undefined if there is no old mail.db, or if that part of it is damaged. */
  ask<Answer>(question: (old: Store) => Answer): Answer | undefined {
    try {
      return this.store && question(this.store);
    } catch (error) {
      this.findings.warn(`A part of the old mail.db cannot be read: ${formatErrorForUser(error)}.`);
      return undefined;
    }
  }

  /** Call it first. */
  async compareWith(source: BagSource): Promise<void> {
    const hasUnknownHold = async (path: string): Promise<boolean> => {
      for await (const line of (await BagReader.open(source.files(path))).auditLines()) {
        const { id, action } = JSON.parse(line) as AuditEntry;
        if (/^(hold|pin)$/.test(action) && this.ask((old) => !old.audit.find(id))) return true;
      }
      return false;
    };
    for (const { path, sequence } of await source.list()) {
      this.#listed.add(sequence);
      if (this.ask((old) => !old.bags.get(sequence)))
        this.#missedHolds ||= (await hasUnknownHold(path).catch(ignoreDamage)) === true;
    }
    if (this.#missedHolds)
      this.findings.warn(
        'The old mail.db did not know of every hold, so mail that it removed is back if a bag has it.',
      );
  }

  /** Its record of a bag, but none that would have mail given up without the right. */
  bag(sequence: number): RecordedBag | undefined {
    const record = this.ask((old) => old.bags.get(sequence));
    return isGone(record) && this.#missedHolds && this.#listed.has(sequence) ? undefined : record;
  }

  ledger(): ChainLedger | undefined {
    return (
      this.store && { get: (sequence) => this.bag(sequence), last: () => this.ask((old) => old.bags.last()) }
    );
  }

  /** Whether a message of that bag which it lacks was rightly removed. */
  knowsAllOf(sequence: number): boolean {
    const state = this.bag(sequence)?.state ?? 'recording';
    return (
      !this.#missedHolds && state !== 'recording' && this.ask((old) => !old.bags.isPartial(sequence)) === true
    );
  }

  auditLines(sealedIn: number | null): string[] {
    return this.ask((old) => Array.from(old.audit.sealedIn(sealedIn), ({ line }) => line)) ?? [];
  }

  /** Without removals that are undone. Those of mail that is in no bag, and so not back, stay on record. */
  unsealedLines(isBack: (id: string) => boolean): string[] {
    return this.auditLines(null).flatMap((line) => {
      const entry = this.#missedHolds ? (JSON.parse(line) as AuditEntry) : undefined;
      if (entry?.action === 'expire-bag') return [];
      if (entry?.action !== 'delete' && entry?.action !== 'expire') return line;
      const messages = entry.messages.filter((id) => !isBack(id));
      return messages.length > 0 ? JSON.stringify({ ...entry, messages }) : [];
    });
  }
}
