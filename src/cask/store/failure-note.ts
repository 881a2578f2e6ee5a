// Keeps the last failure of some background work in mail.db, where other processes can see it too.
import type { FailureFact } from './facts.js';
import type { Store } from './store.js';

export interface Failure {
  at: string;
  message: string;
}

export class FailureNote {
  /** A failure is kept here if it could not be written down, as on a full disk. */
  #unsaved: Failure | undefined;

  constructor(
    private readonly store: Store,
    private readonly name: FailureFact,
    private readonly now: () => number,
  ) {}

  /** Returns the last failure, or null if the work has succeeded since. */
  get(): Failure | null {
    if (this.#unsaved) return this.#unsaved;
    const saved = this.store.fact(this.name);
    return saved === undefined ? null : (JSON.parse(saved) as Failure | null);
  }

  /** Notes that the work has failed with this message, or that it has succeeded if the message is undefined. */
  set(message: string | undefined): void {
    const outcome = message === undefined ? undefined : { at: new Date(this.now()).toISOString(), message };
    try {
      this.store.setFact(this.name, outcome && JSON.stringify(outcome));
      this.#unsaved = undefined;
    } catch {
      this.#unsaved = outcome;
    }
  }
}
