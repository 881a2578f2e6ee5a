import { MailcaskError } from '../../base/errors.js';
import type { Config } from '../../config/schema.js';
import type { Relay } from './relay.js';

/** Returns the configured relay. If none is configured, it returns undefined and does not load nodemailer. */
export async function openRelay({
  relay: config,
  data,
}: Pick<Config, 'relay' | 'data'>): Promise<Relay | undefined> {
  if (config.server ?? config.service) {
    const relayModule = await import('./relay.js');
    return new relayModule.Relay(config, data);
  }
  if (config.forward.length > 0)
    throw new MailcaskError('INVALID_CONFIG', 'relay.forward needs relay.server or relay.service');
  return undefined;
}

export function requireRelay(relay: Relay | undefined): Relay {
  if (!relay)
    throw new MailcaskError(
      'INVALID_USAGE',
      'No relay is configured; set relay.server and relay.allowRecipients',
    );
  return relay;
}
