// What a server needs to know to decide when to roll and when to upload.
import type { Amounts } from '../store/message-table.js';
import type { Store } from '../store/store.js';

export interface RollState extends Amounts {
  /** Whether the audit log has entries that are in no bag. */
  unsealed: boolean;
  /** When the data folder was made. */
  createdAt: number;
  /** When the last bag was rolled. Before the first one, it is `createdAt`. */
  lastRollAt: number;
  /** The sequence number of the last bag that is fully recorded, or 0. */
  lastBag: number;
}

export function rollState(store: Store): RollState {
  const createdAt = Number(store.fact('createdAt'));
  const last = store.bags.last();
  const lastSequence = last?.sequence ?? 0;
  return {
    ...store.totals(),
    unsealed: store.audit.hasUnsealed(),
    createdAt,
    lastRollAt: last?.createdAt ?? createdAt,
    lastBag: last?.state === 'recording' ? lastSequence - 1 : lastSequence,
  };
}
