// Translates the variables of Mailpit's relay and of its forwarding, which both become Mailcask's one relay.
import { hostAndPort } from '../../base/listen.js';
import { toAddressPatterns } from './address-expression.js';
import type { ForeignVariables } from './foreign-variables.js';

const DEFAULT_PORT = 25;

export function translateMailpitRelay(variables: ForeignVariables): void {
  // The login of one server must never be sent to another, so a relay is taken whole or not at all.
  if (['relay.server', 'relay.service'].some(variables.isGiven)) {
    variables.passOver('MP_SMTP_RELAY_HOST', 'another relay is set');
    variables.passOver('MP_SMTP_FORWARD_HOST', 'another relay is set');
  } else if (variables.peek('MP_SMTP_RELAY_HOST')) {
    translateRelay(variables);
  } else if (variables.peek('MP_SMTP_FORWARD_HOST') && variables.peek('MP_SMTP_FORWARD_TO')) {
    translateForwarding(variables);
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
  const port = Number(variables.take(`${prefix}_PORT`) ?? DEFAULT_PORT);
  const usesTls = variables.takeSwitch(`${prefix}_TLS`);
  const usesStartTls = variables.takeSwitch(`${prefix}_STARTTLS`);
  const scheme = usesTls ? 'smtps' : 'smtp';
  variables.translate(`${prefix}_HOST`, 'relay.server', (host) => `${scheme}://${hostAndPort(host, port)}`);
  variables.translateSwitch(`${prefix}_ALLOW_INSECURE`, 'relay.verifyTls', false);
  variables.translate(`${prefix}_RETURN_PATH`, 'relay.from');

  const mechanism = variables.take(`${prefix}_AUTH`)?.toLowerCase() ?? 'none';
  if (mechanism !== 'none') {
    variables.translate(`${prefix}_USERNAME`, 'relay.user');
    variables.translate(`${prefix}_${mechanism === 'cram-md5' ? 'SECRET' : 'PASSWORD'}`, 'relay.password');
  } else if (!usesTls && !usesStartTls) {
    // A password is never sent in the clear unless relay.allowPlain itself says so.
    variables.translate(`${prefix}_HOST`, 'relay.allowPlain', () => true);
  }
}
