// These are the messages and the shared memory through which an indexing thread and its supervisor talk.

export interface WorkerSetup {
  folder: string;
  /** This memory holds the slots of a `ThreadState`. */
  shared: SharedArrayBuffer;
}

/** This records that a message has hung or killed the thread. */
export interface ParserCrash {
  inAttachments: boolean;
  reason: string;
}

/** `parse` parses the messages with `after < seq <= upTo`, or as many as it has time for. `commit` writes those. */
export type Step = { kind: 'parse'; after: number; upTo: number } | { kind: 'commit' };

/** A step comes with the crashes so far, by the seq of the message that caused each. */
export type StepRequest = Step & { crashes: ReadonlyMap<number, ParserCrash> };

export type WorkerRequest = StepRequest | { kind: 'close' };

export type StepResult =
  /** The step has dealt with the messages up to `seq`. */
  | { kind: 'done'; seq: number }
  /** Another process is writing to the index. */
  | { kind: 'busy' }
  /** The thread has ended, and its batch is gone, because a message took it down or it was stopped. */
  | { kind: 'lost' }
  | { kind: 'failed'; code: string; message: string };

const SLOTS = { seq: 0, inAttachments: 1, stop: 2 } as const;
/** The seq slot holds this between messages. Seqs start at 1. */
const NO_MESSAGE = 0;

/** Tells what a thread is doing. It is kept in shared memory, which stays readable when the thread hangs or dies. */
export class ThreadState {
  readonly #slots: Float64Array;

  constructor(
    readonly shared = new SharedArrayBuffer(Object.keys(SLOTS).length * Float64Array.BYTES_PER_ELEMENT),
  ) {
    this.#slots = new Float64Array(shared);
  }

  /** Returns the seq of the message that is being parsed, or undefined between messages. */
  currentSeq(): number | undefined {
    const seq = this.#slots[SLOTS.seq];
    return seq === NO_MESSAGE ? undefined : seq;
  }

  isInAttachments(): boolean {
    return this.#slots[SLOTS.inAttachments] === 1;
  }

  isStopRequested(): boolean {
    return this.#slots[SLOTS.stop] === 1;
  }

  beginMessage(seq: number): void {
    this.#slots[SLOTS.seq] = seq;
  }

  beginAttachments(): void {
    this.#slots[SLOTS.inAttachments] = 1;
  }

  endMessage(): void {
    this.#slots[SLOTS.inAttachments] = 0;
    this.#slots[SLOTS.seq] = NO_MESSAGE;
  }

  requestStop(): void {
    this.#slots[SLOTS.stop] = 1;
  }
}
