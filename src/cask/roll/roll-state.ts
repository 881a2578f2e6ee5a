// Gathers what a server needs to know to decide when to roll and when to upload.
import type { Amounts } from '../store/message-table.js';
import type { Store } from '../store/store.js';

export interface RollState extends Amounts {
  /** This is true if the audit log has entries that are in no bag. */
  unsealed: boolean;
  /** The data folder was made at this time. */
  createdAt: number;
  /** The last bag was rolled at this time. Before the first roll, it is `createdAt`. */
  lastRollAt: number;
  /** This is the sequence number of the last bag that is fully recorded, or 0. */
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
