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
