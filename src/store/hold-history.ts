// Works out in memory which holds a run of audit entries leaves in force.
import type { AuditEntry } from './audit-entries.js';
import { toHold, type HoldRecord } from './hold-table.js';

export const HOLD_ACTIONS = ['hold', 'pin', 'lift'] as const;

export interface PinnedHold {
  hold: HoldRecord;
  pinned: string[];
}

export class HoldHistory {
  readonly #holds = new Map<string, PinnedHold>();

  follow(entry: AuditEntry): void {
    if (entry.action === 'hold') this.#holds.set(entry.hold, { hold: toHold(entry), pinned: [] });
    if (entry.action === 'lift') this.#holds.delete(entry.hold);
    if (entry.action === 'pin') for (const id of entry.messages) this.#holds.get(entry.hold)?.pinned.push(id);
  }

  inForce(): PinnedHold[] {
    return [...this.#holds.values()];
  }
}
