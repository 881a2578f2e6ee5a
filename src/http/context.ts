import type { Log } from '../base/log.js';
import type { Cask } from '../cask.js';
import type { FaultScript } from '../smtp/fault-script.js';
import type { SmtpListener } from '../smtp/listener.js';
import type { Webhook } from '../webhooks/webhook.js';

/** What the routes serve. */
export interface SinkContext {
  cask: Cask;
  faults: FaultScript;
  smtp: SmtpListener;
  webhooks: readonly Webhook[];
  log: Log;
  now: () => number;
  startedAt: number;
  /** Aborts when a shutdown begins. */
  stopping: AbortSignal;
}

/** Aborts when the caller leaves or the sink stops. Call `release` when done, as the sink's signal lives long. */
export function untilEitherEnds(
  caller: AbortSignal,
  stopping: AbortSignal,
): { signal: AbortSignal; release: () => void } {
  const ended = new AbortController();
  for (const source of [caller, stopping]) {
    if (source.aborted) ended.abort(source.reason);
    source.addEventListener('abort', () => ended.abort(source.reason), { signal: ended.signal });
  }
  return { signal: ended.signal, release: () => ended.abort() };
}
