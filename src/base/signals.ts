/**
 * Returns a signal that aborts when any of the sources does. Call `release` when done with it. This stands in for
 * `AbortSignal.any`, which on Node 20 leaks a little memory into a long-lived source on each call.
 */
export function combineSignals(...sources: AbortSignal[]): { signal: AbortSignal; release: () => void } {
  const combined = new AbortController();
  const forwardAbort = (): void => combined.abort(sources.find(({ aborted }) => aborted)?.reason);
  for (const source of sources) source.addEventListener('abort', forwardAbort);
  if (sources.some(({ aborted }) => aborted)) forwardAbort();
  return {
    signal: combined.signal,
    release() {
      for (const source of sources) source.removeEventListener('abort', forwardAbort);
      combined.abort();
    },
  };
}
