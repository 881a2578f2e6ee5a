import { MailcaskError } from '../../base/errors.js';
import type { Config } from '../../config/schema.js';
import type { Relay } from './relay.js';

/** Undefined if none is configured, and nodemailer is then not loaded. */
export async function openRelay(config: Config['relay']): Promise<Relay | undefined> {
  if (config.server ?? config.service) return new (await import('./relay.js')).Relay(config);
  if (config.forward.length > 0)
    throw new MailcaskError('INVALID_CONFIG', 'relay.forward needs relay.server or relay.service');
  return undefined;
}

export function required(relay: Relay | undefined): Relay {
  if (!relay)
    throw new MailcaskError(
      'INVALID_USAGE',
      'No relay is configured; set relay.server and relay.allowRecipients',
    );
  return relay;
}
