import type { ComponentChildren, VNode } from 'preact';
import type { Loaded } from './api.js';

interface WhenLoadedProps<Result> {
  loaded: Loaded<Result>;
  children: (data: Result) => ComponentChildren;
}

/** Shows its children once the data has loaded. Until then it shows "Loading…" or the error. */
export function WhenLoaded<Result>({ loaded, children }: WhenLoadedProps<Result>): VNode {
  if (loaded.data !== undefined) return <>{children(loaded.data)}</>;
  return (
    <p class={loaded.error ? 'notice bad' : 'quiet padded'} role={loaded.error ? 'alert' : 'status'}>
      {loaded.error ?? 'Loading…'}
    </p>
  );
}
