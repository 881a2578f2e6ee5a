// What the relay needs of a data folder: its queue, its mark, and its audit log.
import { sha256 } from '../../base/sha256.js';
import type { DueMessage, ForwardQueueTable } from '../store/forward-queue-table.js';
import type { Store } from '../store/store.js';
import type { AuditTrail } from '../store/audit-trail.js';

export class ForwardQueue {
  constructor(
    private readonly store: Store,
    private readonly trail: AuditTrail,
  ) {}

  /** Stands in all mail that is relayed from this folder, and says nothing else about it. */
  get mark(): string {
    return sha256(`relay ${this.store.fact('storeId') ?? ''}`).slice(0, 24);
  }

  noteRelease(id: string, to: string[]): void {
    this.trail.note({ action: 'release', messages: [id], to });
  }

  /** `also` is part of the same commit. */
  add(matches: readonly { id: string; address: string }[], time: number, also: () => void): void {
    this.store.commit(() => {
      for (const { id, address } of matches) this.store.forwardQueue.add(id, address, time);
      also();
    });
  }

  due(time: number, limit: number): DueMessage[] {
    return this.store.forwardQueue.due(time, limit);
  }

  postpone(...row: Parameters<ForwardQueueTable['postpone']>): void {
    this.store.forwardQueue.postpone(...row);
  }

  remove(id: string, address: string): void {
    this.store.forwardQueue.remove(id, address);
  }

  status(): ReturnType<ForwardQueueTable['status']> {
    return this.store.forwardQueue.status();
  }
}
