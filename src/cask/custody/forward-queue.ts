// Gives the relay what it needs of a data folder: its queue, its mark, and its audit log.
import { sha256 } from '../../base/sha256.js';
import type { AuditTrail } from '../store/audit-trail.js';
import type { DueMessage, ForwardQueueTable } from '../store/forward-queue-table.js';
import type { Store } from '../store/store.js';

const MARK_LENGTH = 24;

export class ForwardQueue {
  constructor(
    private readonly store: Store,
    private readonly trail: AuditTrail,
  ) {}

  /** Returns the mark that is put in all mail relayed from this folder. It reveals nothing else about the folder. */
  get mark(): string {
    return sha256(`relay ${this.store.fact('storeId') ?? ''}`).slice(0, MARK_LENGTH);
  }

  noteRelease(id: string, to: string[]): void {
    this.trail.recordIfOn({ action: 'release', messages: [id], to });
  }

  /** Queues each message for its address, and calls `inSameCommit` as part of the same commit. */
  add(matches: readonly { id: string; address: string }[], time: number, inSameCommit: () => void): void {
    this.store.commit(() => {
      for (const { id, address } of matches) this.store.forwardQueue.add(id, address, time);
      inSameCommit();
    });
  }

  due(time: number, limit: number): DueMessage[] {
    return this.store.forwardQueue.due(time, limit);
  }

  postpone(id: string, address: string, dueAt: number, error: string): void {
    this.store.forwardQueue.postpone(id, address, dueAt, error);
  }

  remove(id: string, address: string): void {
    this.store.forwardQueue.remove(id, address);
  }

  status(): ReturnType<ForwardQueueTable['status']> {
    return this.store.forwardQueue.status();
  }
}
