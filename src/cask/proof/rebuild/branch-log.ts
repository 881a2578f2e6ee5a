// Takes the audit log of another branch into the chain. Its holds stay in force. What it lifted or removed has no
// effect, as it did so without knowing the holds of this branch.
import { inBatches } from '../../../base/batches.js';
import type { Actor, AuditEntry } from '../../store/audit-entries.js';
import type { PinnedHold } from '../../store/hold-history.js';
import { freeHoldName, isSameBaseName, type HoldRecord } from '../../store/hold-identity.js';
import type { Store } from '../../store/store.js';
import type { LogReplay } from './log-replay.js';
import type { Findings } from '../verify/verification.js';

const PINNED_AT_ONCE = 2000;
const KEPT_FOR_THE_RECORD = /^(hold|lift|delete|expire|expire-bag|lost-bag)$/;

export class BranchLog {
  /** The number of the first bag that was made without knowing a hold of another branch. */
  unawareFrom = Infinity;

  constructor(
    private readonly store: Store,
    private readonly replay: LogReplay,
    private readonly findings: Findings,
  ) {}

  /**
   * Adds the entries as unsealed ones, so that the next bag has them. `hasExpired` says whether a bag from before the
   * fork has lost its payload. The entry that tells of that keeps its effect, or the loss would pass for a theft.
   */
  async adopt(
    entries: AsyncIterable<AuditEntry> | Iterable<AuditEntry>,
    hasExpired: (bag: number) => boolean,
  ): Promise<void> {
    for await (const batch of inBatches(entries, () => 0)) {
      const lines = batch
        .filter(({ id }) => !this.store.audit.find(id))
        .map((entry) => {
          const keepsEffect =
            !KEPT_FOR_THE_RECORD.test(entry.action) ||
            (entry.action === 'expire-bag' && hasExpired(entry.bag));
          if (keepsEffect) return JSON.stringify(entry);
          const { id, at, actor, via, address, ...event } = entry;
          return JSON.stringify({
            id: `${id}-branch`,
            at,
            actor,
            via,
            address,
            action: 'branch-entry',
            entry: event,
          });
        });
      await this.replay.adopt(lines, null);
    }
  }

  /** Places the holds of a branch that left the chain at the bag `forkedAt`, unless they are in force. */
  keepHolds(holds: readonly PinnedHold[], forkedAt: number, now: number): void {
    const { store } = this;
    for (const { hold, pinned } of holds) {
      const inForce = store.holds
        .list()
        .find(({ name, query }) => query === hold.query && isSameBaseName(name, hold.name));
      const { name, placedAt } = inForce ?? this.#placeAgain(hold, forkedAt);
      const unpinned = pinned.filter((id) => !store.holds.pins(id, name));
      for (let at = 0; at < unpinned.length; at += PINNED_AT_ONCE) {
        const messages = unpinned.slice(at, at + PINNED_AT_ONCE);
        store.audit.append(placerOf(hold), { action: 'pin', hold: name, placedAt, messages }, now);
      }
    }
  }

  #placeAgain(hold: HoldRecord, forkedAt: number): HoldRecord {
    const { store } = this;
    const name = freeHoldName(store.holds.list(), hold.name);
    // The entry has the time of the first placing, as `newer:` and `older:` count from there.
    const event = { action: 'hold', hold: name, query: hold.query, reason: hold.reason } as const;
    store.audit.append(placerOf(hold), event, Date.parse(hold.placedAt));
    this.unawareFrom = Math.min(this.unawareFrom, forkedAt);
    this.findings.warn(`The hold "${name}" was in force on another branch of the chain, and is kept.`);
    return { ...hold, name };
  }
}

const placerOf = ({ placedBy }: HoldRecord): Actor => ({ actor: placedBy, via: 'cli' });
