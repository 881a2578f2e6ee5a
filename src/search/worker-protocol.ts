// What the indexing thread and its supervisor say to each other.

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

export type WorkerRequest = { kind: 'step'; casualties: ReadonlyMap<number, Casualty> } | { kind: 'close' };

/** `busy`: another process is indexing. */
export type StepResult = { kind: 'done' | 'busy' } | { kind: 'failed'; code: string; message: string };
