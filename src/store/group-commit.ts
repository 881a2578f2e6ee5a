// Messages that end in the same turn of the event loop share one commit, and so one fsync. While that fsync
// runs, the next group gathers in the sockets: groups grow with the load, and a lone message waits for nothing.
import { errorCode } from '../base/errors.js';
import type { NewMessage, Store } from './store.js';

export type Arrival = Omit<NewMessage, 'receivedAt'>;

interface Waiting {
  arrival: Arrival;
  resolve: (id: string) => void;
  reject: (error: unknown) => void;
}

export class GroupCommit {
  /** Why the latest commit failed; undefined once one succeeds. */
  failure: unknown;
  #failedSize = 0;
  #waiting: Waiting[] = [];

  constructor(
    private readonly store: Pick<Store, 'append' | 'probe'>,
    private readonly now: () => number,
    private readonly onCommit: () => void,
  ) {}

  /** Resolves with the message's id once it is on disk. */
  add(arrival: Arrival): Promise<string> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ arrival, resolve, reject }) === 1) setImmediate(() => this.flush());
    });
  }

  flush(): void {
    const group = this.#waiting;
    this.#waiting = [];
    if (group.length > 0) this.#commit(group);
  }

  /** Clears the failure if the disk works again. A balancer sends no mail to a sink that is not ready. */
  probe(): void {
    if (this.failure === undefined) return;
    try {
      this.store.probe(this.#failedSize);
      this.failure = undefined;
    } catch (error) {
      this.failure = error;
    }
  }

  #commit(group: Waiting[]): void {
    const receivedAt = this.now();
    let ids: string[];
    try {
      ids = this.store.append(group.map(({ arrival }) => ({ ...arrival, receivedAt })));
    } catch (error) {
      this.failure = error;
      this.#failedSize = group[0]?.arrival.raw.length ?? 0;
      // One message that does not fit must not take the others with it. A lock would stop each of them again.
      const singly = group.length > 1 && !errorCode(error).startsWith('SQLITE_BUSY');
      for (const waiting of group) {
        if (singly) this.#commit([waiting]);
        else waiting.reject(error);
      }
      return;
    }
    this.failure = undefined;
    ids.forEach((id, index) => group[index]?.resolve(id));
    this.onCommit();
  }
}
