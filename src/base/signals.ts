/**
 * Aborts when any of the sources does. Call `release` when done: on Node 20, `AbortSignal.any` leaves a little
 * behind in a long-lived source each time.
 */
export function eitherSignal(...sources: AbortSignal[]): { signal: AbortSignal; release: () => void } {
  const either = new AbortController();
  const follow = (): void => either.abort(sources.find(({ aborted }) => aborted)?.reason);
  for (const source of sources) source.addEventListener('abort', follow);
  if (sources.some(({ aborted }) => aborted)) follow();
  return {
    signal: either.signal,
    release() {
      for (const source of sources) source.removeEventListener('abort', follow);
      either.abort();
    },
  };
}
