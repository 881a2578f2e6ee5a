// How some background work last failed, kept where other processes can see it too.
import type { FailureFact } from './facts.js';
import type { Store } from './store.js';

export interface Failure {
  at: string;
  message: string;
}

export class FailureNote {
  /** A failure that could not be written down, as on a full disk. */
  #unsaved: Failure | undefined;

  constructor(
    private readonly store: Store,
    private readonly name: FailureFact,
    private readonly now: () => number,
  ) {}

  /** Null once the work has succeeded since. */
  get(): Failure | null {
    return this.#unsaved ?? (JSON.parse(this.store.fact(this.name) ?? 'null') as Failure | null);
  }

  /** Undefined for a success. */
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
