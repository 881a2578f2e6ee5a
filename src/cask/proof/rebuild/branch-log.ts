// Takes the audit log of another branch into the chain. Its holds stay in force. What it lifted or removed has no
// effect, as it did so without knowing the holds of this branch.
import { inBatches } from '../../../base/batches.js';
import { logPins, logPlacing } from '../../gate/repeat-entries.js';
import type { AuditEntry } from '../../store/audit-entries.js';
import type { PinnedHold } from '../../store/hold-history.js';
import { freeHoldName, isSameBaseName, type HoldRecord } from '../../store/hold-identity.js';
import type { Store } from '../../store/store.js';
import type { Findings } from '../verify/verification.js';
import type { LogReplay } from './log-replay.js';

/** An entry of another branch with one of these actions is kept for the record, and has no effect. */
const ACTIONS_WITHOUT_EFFECT = /^(hold|lift|delete|expire|expire-bag|lost-bag)$/;

/** Returns whether the bag with this number is from before the fork, and has lost its payload to an expiry. */
type ExpiryCheck = (sequence: number) => boolean;

export class BranchLog {
  /** This is the number of the first bag that was made without knowing a hold of another branch, if there is such a hold. */
  #firstUnawareBag: number | undefined;

  constructor(
    private readonly store: Store,
    private readonly replay: LogReplay,
    private readonly findings: Findings,
  ) {}

  /** Adds the entries as unsealed ones, so that the next bag has them. */
  async adopt(
    entries: AsyncIterable<AuditEntry> | Iterable<AuditEntry>,
    hasExpired: ExpiryCheck,
  ): Promise<void> {
    for await (const batch of inBatches(entries, () => 0)) {
      const lines = batch
        .filter(({ id }) => !this.store.audit.find(id))
        .map((entry) => (keepsEffect(entry, hasExpired) ? JSON.stringify(entry) : lineWithoutEffect(entry)));
      await this.replay.adopt(lines, null);
    }
  }

  /**
   * Places the holds of a branch that left the chain at the bag `forkedAt`, unless they are in force, and pins
   * their mail.
   */
  keepHolds(holds: readonly PinnedHold[], forkedAt: number, now: number): void {
    const { store } = this;
    for (const { hold, pinned } of holds) {
      const inForce = store.holds
        .list()
        .find(({ name, query }) => query === hold.query && isSameBaseName(name, hold.name));
      const kept = inForce ?? this.#placeAgain(hold, forkedAt);
      const unpinned = pinned.filter((id) => !store.holds.isPinned(id, kept.name));
      logPins(store, kept, unpinned, now);
    }
  }

  /**
   * Returns whether an entry in this bag, or with null an unsealed one, was made without knowing another
   * branch's hold.
   */
  wasUnawareOfHold(sealedIn: number | null): boolean {
    if (this.#firstUnawareBag === undefined) return false;
    return sealedIn === null || sealedIn >= this.#firstUnawareBag;
  }

  #placeAgain(hold: HoldRecord, forkedAt: number): HoldRecord {
    const { store } = this;
    const name = freeHoldName(store.holds.list(), hold.name);
    logPlacing(store, { ...hold, name });
    this.#firstUnawareBag = Math.min(this.#firstUnawareBag ?? forkedAt, forkedAt);
    this.findings.warn(`The hold "${name}" was in force on another branch of the chain, and is kept.`);
    return { ...hold, name };
  }
}

function keepsEffect(entry: AuditEntry, hasExpired: ExpiryCheck): boolean {
  // The notice of an expiry that has happened keeps its effect. Without it, the lost payload would pass for a theft.
  if (entry.action === 'expire-bag') return hasExpired(entry.bag);
  return !ACTIONS_WITHOUT_EFFECT.test(entry.action);
}

/** Returns the line of a `branch-entry`, which quotes the entry and changes nothing when it is replayed. */
function lineWithoutEffect({ id, at, actor, via, address, ...event }: AuditEntry): string {
  return JSON.stringify({
    id: `${id}-branch`,
    at,
    actor,
    via,
    address,
    action: 'branch-entry',
    entry: event,
  });
}
