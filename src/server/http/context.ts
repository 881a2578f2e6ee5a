import type { Log } from '../../base/log.js';
import type { Relay } from '../../clients/relay/relay.js';
import type { Webhook } from '../../clients/webhooks/webhook.js';
import type { Config } from '../../config/schema.js';
import type { FaultScript } from '../smtp/fault-script.js';
import type { SmtpListener } from '../smtp/listener.js';
import type { Certificates } from '../tls/certificates.js';

/** The routes share these parts of the server. Mail is not among them, because each request gets it from its caller. */
export interface ServerContext {
  config: Config;
  certificates: Certificates | undefined;
  /** If the server has made its own certificate, this is the authority that signed it, in PEM. */
  ca: string | undefined;
  relay: Relay | undefined;
  faults: FaultScript;
  smtp: SmtpListener;
  webhooks: readonly Webhook[];
  log: Log;
  now: () => number;
  startedAt: number;
  /** This signal aborts when a shutdown begins. */
  stopping: AbortSignal;
}
