// Translates the variables of Mailpit's relay and of its forwarding, which both become Mailcask's one relay.
import { z } from 'zod';
import { hostAndPort } from '../../base/listen.js';
import { readConfigFile } from '../config-file.js';
import { toAddressPatterns } from './address-expression.js';
import type { ForeignVariables } from './foreign-variables.js';

const DEFAULT_PORT = 25;

const serverFile = z.object({ host: z.string().min(1) }).catchall(z.string().nullable());

export async function translateMailpitRelay(variables: ForeignVariables): Promise<void> {
  await readServerFile(variables, 'MP_SMTP_RELAY');
  await readServerFile(variables, 'MP_SMTP_FORWARD');
  // The login of one server must never be sent to another, so a relay is taken whole or not at all.
  if (['relay.server', 'relay.service'].some(variables.isGiven)) {
    variables.passOver('MP_SMTP_RELAY_HOST', 'another relay is set');
    variables.passOver('MP_SMTP_FORWARD_HOST', 'another relay is set');
  } else if (variables.isPassedOver('MP_SMTP_RELAY_CONFIG')) {
    // The file may hold a limit that the variables lack.
    variables.passOver('MP_SMTP_RELAY_HOST', 'its file is unusable');
  } else if (variables.peek('MP_SMTP_RELAY_HOST')) {
    translateRelay(variables);
  } else if (variables.peek('MP_SMTP_FORWARD_HOST') && variables.peek('MP_SMTP_FORWARD_TO')) {
    translateForwarding(variables);
  }
}

/** Reads Mailpit's YAML file for a server. Its keys stand for variables: `return-path` for `…_RETURN_PATH`. */
async function readServerFile(variables: ForeignVariables, prefix: string): Promise<void> {
  const name = `${prefix}_CONFIG`;
  const path = variables.take(name);
  if (!path) return;
  // The parser's own message is left out, as it may quote a password.
  const { data: server } = serverFile.safeParse(await readConfigFile(path).catch(() => undefined));
  if (!server) {
    variables.passOver(name, 'it must be a readable YAML file with a host');
    return;
  }
  for (const [key, value] of Object.entries(server)) {
    // This is the older name of the same key.
    const isOldLimit = key === 'recipient-allowlist' && !server['allowed-recipients'];
    const suffix = isOldLimit ? 'ALLOWED_RECIPIENTS' : key.toUpperCase().replaceAll('-', '_');
    if (value?.trim()) variables.supply(`${prefix}_${suffix}`, value, `${key} in ${name}`);
  }
}

function translateRelay(variables: ForeignVariables): void {
  // A list of blocked recipients has no equal, and a relay without it would send to them.
  const hasUsableLimit =
    variables.peek('MP_SMTP_RELAY_ALLOWED_RECIPIENTS') && !variables.peek('MP_SMTP_RELAY_BLOCKED_RECIPIENTS');
  if (!hasUsableLimit && !variables.isGiven('relay.allowRecipients')) {
    variables.passOver('MP_SMTP_RELAY_HOST', 'it needs relay.allowRecipients');
    return;
  }
  translateServer(variables, 'MP_SMTP_RELAY');
  variables.translate('MP_SMTP_RELAY_ALLOWED_RECIPIENTS', 'relay.allowRecipients', toAddressPatterns);
  variables.translateSwitch('MP_SMTP_RELAY_ALL', 'relay.forward', [{ query: '' }]);
  // Mailcask always keeps the Message-ID.
  variables.take('MP_SMTP_RELAY_PRESERVE_MESSAGE_IDS');
}

function translateForwarding(variables: ForeignVariables): void {
  translateServer(variables, 'MP_SMTP_FORWARD');
  variables.translate('MP_SMTP_FORWARD_TO', 'relay.allowRecipients');
  variables.translate('MP_SMTP_FORWARD_TO', 'relay.forward', (to) => [{ query: '', to }]);
}

function translateServer(variables: ForeignVariables, prefix: string): void {
  const port = Number(variables.take(`${prefix}_PORT`) ?? 0);
  const usesTls = variables.takeSwitch(`${prefix}_TLS`);
  const usesStartTls = variables.takeSwitch(`${prefix}_STARTTLS`);
  const scheme = usesTls ? 'smtps' : 'smtp';
  variables.translate(
    `${prefix}_HOST`,
    'relay.server',
    (host) => `${scheme}://${hostAndPort(host, port === 0 ? DEFAULT_PORT : port)}`,
  );
  variables.translateSwitch(`${prefix}_ALLOW_INSECURE`, 'relay.verifyTls', false);
  variables.translate(`${prefix}_RETURN_PATH`, 'relay.from');

  const mechanism = variables.take(`${prefix}_AUTH`)?.toLowerCase() ?? 'none';
  if (mechanism !== 'none' && mechanism !== 'false') {
    variables.translate(`${prefix}_USERNAME`, 'relay.user');
    variables.translate(
      `${prefix}_${mechanism.startsWith('cram') ? 'SECRET' : 'PASSWORD'}`,
      'relay.password',
    );
  } else if (!usesTls && !usesStartTls) {
    // A password is never sent in the clear unless relay.allowPlain itself says so.
    variables.translate(`${prefix}_HOST`, 'relay.allowPlain', () => true);
  }
}
