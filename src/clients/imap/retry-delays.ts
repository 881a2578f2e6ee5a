// Spaces out the tries of what is costly to try, such as a message over which the server drops the connection.

const DELAY = { first: 30_000, longest: 3_600_000 };

export class RetryDelays {
  readonly #failures = new Map<string, { delay: number; dueAt: number }>();

  constructor(private readonly now = (): number => performance.now()) {}

  isDue(key: string): boolean {
    return this.now() >= (this.#failures.get(key)?.dueAt ?? -Infinity);
  }

  /** Puts the next try off, for twice as long as the last time. */
  noteFailure(key: string): void {
    const last = this.#failures.get(key);
    const delay = last ? Math.min(last.delay * 2, DELAY.longest) : DELAY.first;
    this.#failures.set(key, { delay, dueAt: this.now() + delay });
  }

  noteSuccess(key: string): void {
    this.#failures.delete(key);
  }
}
