/** Runs jobs one after the other, in the order in which they are given. */
export class OneAtATime {
  #lastInLine: Promise<unknown> = Promise.resolve();

  run<Result>(job: () => Promise<Result>): Promise<Result> {
    const result = this.#lastInLine.then(job);
    // The caller gets the failure, and the next in line goes on.
    this.#lastInLine = result.catch(() => undefined);
    return result;
  }
}
