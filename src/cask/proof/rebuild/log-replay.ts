// Replays audit entries into the mail.db that a rebuild is making. Removals wait until the whole log has been read,
// as a later entry or another branch may show that a hold keeps the mail.
import { inBatches } from '../../../base/batches.js';
import { leaveOutOfRebuild } from '../../gate/spare-copies.js';
import type { Actor, AuditEntry } from '../../store/audit-entries.js';
import type { Store } from '../../store/store.js';

export interface LoggedRemoval {
  entryId: string;
  /** This is the number of the bag that has the entry, or null if it is unsealed. */
  sealedIn: number | null;
}

export class LogReplay {
  /** These are the removals that wait to be carried out, by the id of the message. */
  readonly #removals = new Map<string, LoggedRemoval>();

  constructor(private readonly store: Store) {}

  /** Adds entries to the new audit log and applies them. It passes over those that the log has already. */
  async adopt(lines: AsyncIterable<string> | Iterable<string>, sealedIn: number | null): Promise<void> {
    const { store } = this;
    for await (const batch of inBatches(lines, ({ length }) => length)) {
      store.commit(() => {
        for (const entry of store.audit.adopt(batch, sealedIn)) this.#apply(entry, sealedIn);
      });
    }
  }

  /** Carries out the removals, except those of held mail and the doubtful ones. Returns how many it has left undone. */
  async carryOutRemovals(
    isDoubtful: (removal: LoggedRemoval) => boolean,
    actor: Actor,
    now: number,
  ): Promise<number> {
    const { store } = this;
    let undone = 0;
    for await (const batch of inBatches(this.#removals, () => 0)) {
      const kept: string[] = [];
      const removed: string[] = [];
      for (const [id, removal] of batch) {
        if (store.holds.isPinned(id) || isDoubtful(removal)) kept.push(id);
        else removed.push(id);
      }
      leaveOutOfRebuild(store, removed);
      // Without this entry, a later rebuild would carry the removal out.
      if (kept.length > 0) store.audit.append(actor, { action: 'undo-removal', messages: kept }, now);
      undone += kept.length;
    }
    return undone;
  }

  #apply(entry: AuditEntry, sealedIn: number | null): void {
    const { store } = this;
    if (entry.action === 'delete' || entry.action === 'expire') {
      const removal = { entryId: entry.id, sealedIn };
      for (const id of entry.messages) if (store.get(id)) this.#removals.set(id, removal);
    } else if (entry.action === 'undo-removal') {
      for (const id of entry.messages) this.#removals.delete(id);
    } else if (entry.action === 'change' && store.isJournal()) {
      // Only a journal logs every change, and replaying some of them would undo the others.
      for (const id of entry.messages) store.update(id, entry);
    }
  }
}
