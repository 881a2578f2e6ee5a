// Messages that end close together share one commit, and so one fsync. A commit costs as much as four messages, so
// under load a group waits a moment for the senders that are under way. A lone message waits for nothing.
import { errorCode } from '../../base/errors.js';
import type { NewMessage, Store } from './store.js';

export type Arrival = Omit<NewMessage, 'receivedAt'>;

const GATHER = { milliseconds: 4, messages: 100 };

interface Waiting {
  arrival: Arrival;
  resolve: (id: string) => void;
  reject: (error: unknown) => void;
}

export interface CommitOptions {
  now: () => number;
  onCommit: () => void;
  /** Told of each failure, and with undefined of its end. */
  onFailure?: (error: unknown) => void;
}

export class GroupCommit {
  /** Why the latest commit failed; undefined once one succeeds. */
  failure: unknown;
  #failedSize = 0;
  #waiting: Waiting[] = [];
  #stirred = false;

  constructor(
    private readonly store: Pick<Store, 'append' | 'probe'>,
    private readonly options: CommitOptions,
  ) {}

  /** Resolves with the message's id once it is on disk. */
  add(arrival: Arrival): Promise<string> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ arrival, resolve, reject }) === 1)
        this.#gather(performance.now() + GATHER.milliseconds);
      this.noteActivity();
    });
  }

  /** Says that another message may be about to end. */
  noteActivity(): void {
    this.#stirred = true;
  }

  /** Commits after the first turn of the event loop in which nothing stirs. */
  #gather(deadline: number): void {
    this.#stirred = false;
    setImmediate(() => {
      if (this.#stirred && this.#waiting.length < GATHER.messages && performance.now() < deadline)
        this.#gather(deadline);
      else this.flush();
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
      this.#note(undefined);
    } catch (error) {
      this.#note(error);
    }
  }

  #note(failure: unknown): void {
    if (failure !== this.failure) this.options.onFailure?.(failure);
    this.failure = failure;
  }

  #commit(group: Waiting[]): void {
    const receivedAt = this.options.now();
    let ids: string[];
    try {
      ids = this.store.append(group.map(({ arrival }) => ({ ...arrival, receivedAt })));
    } catch (error) {
      this.#note(error);
      this.#failedSize = group[0]?.arrival.raw.length ?? 0;
      // One message that does not fit must not take the others with it. A lock would stop each of them again.
      const singly = group.length > 1 && !errorCode(error).startsWith('SQLITE_BUSY');
      for (const waiting of group) {
        if (singly) this.#commit([waiting]);
        else waiting.reject(error);
      }
      return;
    }
    this.#note(undefined);
    ids.forEach((id, index) => group[index]?.resolve(id));
    this.options.onCommit();
  }
}
