// Arriving mail enters the store here.
//
// Messages that end close together share one commit, and so one fsync. A commit costs as much as four messages, so
// under load a group waits a moment for the senders that are under way. A lone message waits for nothing.
import { errorCode } from '../../base/errors.js';
import { DiskRoom } from './disk-room.js';
import type { NewMessage, Store } from './store.js';

export type Arrival = Omit<NewMessage, 'receivedAt'>;

/** A group stops waiting for more messages at either of these limits. */
const GROUP_LIMITS = { milliseconds: 4, messages: 100 };

interface Waiting {
  arrival: Arrival;
  resolve: (id: string) => void;
  reject: (error: unknown) => void;
}

export interface MessageWriterOptions {
  /** Mail is refused that would leave fewer bytes than this free on the disk. */
  minFree: number;
  now: () => number;
  onCommit: () => void;
  /** This is called with each new failure, and with undefined once the store works again. */
  onFailure?: (error: unknown) => void;
}

export class MessageWriter {
  readonly disk: DiskRoom;
  /** If mail arrives on another thread, this returns why that thread's latest commit failed. */
  failureOnOtherThread: () => string | undefined = () => undefined;
  /** This is why the latest commit failed. It is undefined once a commit succeeds. */
  #failure: unknown;
  #failedSize = 0;
  #waiting: Waiting[] = [];
  #hasSeenActivity = false;

  constructor(
    private readonly store: Store,
    private readonly options: MessageWriterOptions,
  ) {
    this.disk = new DiskRoom(store.folder, options.minFree);
  }

  /** Resolves with the message's id once its bytes and envelope are on disk. */
  accept(arrival: Arrival): Promise<string> {
    return new Promise((resolve, reject) => {
      this.disk.take(arrival.raw.length);
      this.#waiting.push({ arrival, resolve, reject });
      const isFirstOfGroup = this.#waiting.length === 1;
      if (isFirstOfGroup) this.#commitWhenQuiet(performance.now() + GROUP_LIMITS.milliseconds);
      this.noteActivity();
    });
  }

  /** Returns why mail cannot be taken, or undefined if it can. */
  reasonToRefuseMail(): unknown {
    return this.#failure ?? this.failureOnOtherThread() ?? this.disk.errorIfFull();
  }

  /** Says that another message may be about to end. */
  noteActivity(): void {
    this.#hasSeenActivity = true;
  }

  /** Commits after the first turn of the event loop without activity, or when the group reaches a limit. */
  #commitWhenQuiet(deadline: number): void {
    this.#hasSeenActivity = false;
    setImmediate(() => {
      const hasRoom = this.#waiting.length < GROUP_LIMITS.messages;
      if (this.#hasSeenActivity && hasRoom && performance.now() < deadline) this.#commitWhenQuiet(deadline);
      else this.flush();
    });
  }

  flush(): void {
    const group = this.#waiting;
    this.#waiting = [];
    if (group.length > 0) this.#commit(group);
  }

  /**
   * Clears the failure if the disk works again. A load balancer sends no mail to a server that is not ready, so
   * there might never be a commit to clear it.
   */
  probe(): void {
    if (this.#failure === undefined) return;
    try {
      this.store.probe(this.#failedSize);
      this.#setFailure(undefined);
    } catch (error) {
      this.#setFailure(error);
    }
  }

  #setFailure(failure: unknown): void {
    if (failure !== this.#failure) this.options.onFailure?.(failure);
    this.#failure = failure;
  }

  #commit(group: Waiting[]): void {
    const receivedAt = this.options.now();
    let ids: string[];
    try {
      ids = this.store.append(group.map(({ arrival }) => ({ ...arrival, receivedAt })));
    } catch (error) {
      this.#setFailure(error);
      this.#failedSize = group[0]?.arrival.raw.length ?? 0;
      // One message that does not fit must not take the others with it. If the database is locked, each single
      // retry would fail too.
      const shouldRetrySingly = group.length > 1 && !errorCode(error).startsWith('SQLITE_BUSY');
      for (const waiting of group) {
        if (shouldRetrySingly) this.#commit([waiting]);
        else waiting.reject(error);
      }
      return;
    }
    this.#setFailure(undefined);
    ids.forEach((id, index) => group[index]?.resolve(id));
    this.options.onCommit();
  }
}
