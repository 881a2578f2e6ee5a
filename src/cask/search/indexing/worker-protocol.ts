// What an indexing thread and its supervisor say to each other.

export interface WorkerSetup {
  folder: string;
  /** Slots of a `Float64Array`. They stay readable when the thread hangs or dies. */
  shared: SharedArrayBuffer;
}

/** The message being read (0 for none), whether its attachments are, and whether to finish early. */
export const SLOTS = { seq: 0, inAttachments: 1, stop: 2 } as const;

/** A message that took the thread down before. */
export interface Casualty {
  inAttachments: boolean;
  reason: string;
}

/** `prepare` parses the messages with `after < seq <= upTo`, or the first of them; `commit` writes those. */
export type Step = { kind: 'prepare'; after: number; upTo: number } | { kind: 'commit' };

export type WorkerRequest = (Step & { casualties: ReadonlyMap<number, Casualty> }) | { kind: 'close' };

/** `seq`: how far it came. `busy`: another process is writing. `lost`: a message took the thread down. */
export type StepResult =
  | { kind: 'done'; seq: number }
  | { kind: 'busy' | 'lost' }
  | { kind: 'failed'; code: string; message: string };
