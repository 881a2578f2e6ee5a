// Works out in memory which holds a run of audit entries leaves in force.
import type { AuditEntry } from './audit-entries.js';
import {
  holdMeantBy,
  holdPlacedBy,
  repeatsLiftedHold,
  type HoldRecord,
  type PlacedHold,
} from './hold-identity.js';

export const HOLD_ACTIONS = ['hold', 'pin', 'lift'] as const;

export interface PinnedHold {
  hold: HoldRecord;
  pinned: string[];
}

export class HoldHistory {
  /** This has the ids of the messages that are pinned to each hold in force. */
  readonly #pinned = new Map<PlacedHold, string[]>();
  readonly #lifts: (AuditEntry & { action: 'lift' })[] = [];

  follow(entry: AuditEntry): void {
    if (entry.action === 'lift') this.#lifts.push(entry);
    if (entry.action === 'hold') {
      if (repeatsLiftedHold(entry, () => this.#lifts)) return;
      const placed = holdPlacedBy([...this.#pinned.keys()], entry);
      if (placed) this.#pinned.set(placed, []);
    } else if (entry.action === 'pin' || entry.action === 'lift') {
      const hold = holdMeantBy([...this.#pinned.keys()], entry);
      if (!hold) return;
      if (entry.action === 'lift') this.#pinned.delete(hold);
      else for (const id of entry.messages) this.#pinned.get(hold)?.push(id);
    }
  }

  inForce(): PinnedHold[] {
    return Array.from(this.#pinned, ([{ name, query, reason, placedAt, placedBy }, pinned]) => ({
      hold: { name, query, reason, placedAt, placedBy },
      pinned,
    }));
  }
}
