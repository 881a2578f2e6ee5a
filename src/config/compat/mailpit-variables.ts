// Translates Mailpit's variables into settings, so that its compose files keep working.
import { hashPassword, isBcryptHash } from '../../base/passwords.js';
import { MB } from '../../base/units.js';
import { CHAOS_TRIGGERS, chaosFaultRule } from '../chaos-triggers.js';
import { LARGEST_MESSAGE } from '../listener-settings.js';
import { toAddressPatterns } from './address-expression.js';
import {
  fromGoAddress,
  readLoginFile,
  refuseValue,
  translateHttpLoginFile,
  translateStorePath,
  type ForeignVariables,
} from './foreign-variables.js';
import { translateMailpitRelay } from './mailpit-relay-variables.js';

/** These ask for what Mailcask does anyway. */
const ALWAYS_SO = [
  'MP_BLOCK_REMOTE_CSS_AND_FONTS',
  'MP_DISABLE_HTTP_COMPRESSION',
  'MP_DISABLE_VERSION_CHECK',
  'MP_SMTP_DISABLE_RDNS',
];
/** Link-local addresses are left out, because cloud machines get their credentials from one. */
const INTERNAL_NETWORKS = ['127.0.0.0/8', '::1', '10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7'];
const HASHED_PASSWORD = /^(\$2[aby]\$|\$apr1\$|\$[156]\$|\{S?SHA\})/;

const splitAtSpaces = (text: string): string[] => text.split(/\s+/);

export async function translateMailpitVariables(variables: ForeignVariables): Promise<void> {
  for (const name of ALWAYS_SO) variables.take(name);
  translateStorage(variables);
  translateHttp(variables);
  translateSmtp(variables);
  translateTls(variables);
  translateTags(variables);
  translateChecks(variables);
  await translateMailpitRelay(variables);
  if (variables.takeSwitch('MP_ENABLE_CHAOS')) variables.translate('MP_CHAOS_TRIGGERS', 'faults', toFaults);
  variables.passOver('MP_WEBHOOK_URL', 'webhooks.urls posts another body');
  variables.translateSwitch('MP_QUIET', 'log.level', 'error');
  variables.translateSwitch('MP_VERBOSE', 'log.level', 'debug');
}

function translateStorage(variables: ForeignVariables): void {
  for (const name of ['MP_DATA_FILE', 'MP_DATABASE']) {
    const isRemote = /^https?:/i.test(variables.peek(name) ?? '');
    if (!isRemote) translateStorePath(variables, name);
  }
  variables.translate('MP_MAX_MESSAGES', 'retention.maxMessages');
  const hasNoMaxAge = /^0+[hd]?$/.test(variables.take('MP_MAX_AGE') ?? '');
  if (!hasNoMaxAge) variables.translate('MP_MAX_AGE', 'retention.maxAge');
}

function translateHttp(variables: ForeignVariables): void {
  variables.translate('MP_UI_BIND_ADDR', 'http.listen', fromGoAddress);
  variables.translate('MP_WEBROOT', 'http.basePath');
  translateHttpLoginFile(variables, 'MP_UI_AUTH_FILE');
  variables.translate('MP_UI_AUTH', 'http.users', splitAtSpaces);
  variables.translate('MP_API_CORS', 'http.corsOrigins');
  variables.translate('MP_ALLOWED_HOSTS', 'http.allowedHosts');
  // The metrics are always served, but never on a port of their own.
  if (!variables.peek('MP_ENABLE_PROMETHEUS')?.includes(':')) variables.take('MP_ENABLE_PROMETHEUS');
}

function translateSmtp(variables: ForeignVariables): void {
  if (!variables.takeSwitch('MP_SMTP_REQUIRE_TLS'))
    variables.translate('MP_SMTP_BIND_ADDR', 'smtp.listen', fromGoAddress);
  variables.translate('MP_SMTP_MAX_RECIPIENTS', 'smtp.maxRecipients');
  variables.translate('MP_SMTP_ALLOWED_RECIPIENTS', 'smtp.allowRecipients', toAddressPatterns);
  variables.translate('MP_MAX_MESSAGE_SIZE', 'smtp.maxSize', (megabytes) => {
    if (!/^\d+$/.test(megabytes)) refuseValue('expected a whole number of megabytes');
    // For Mailpit, 0 means no limit.
    return Math.min(Number(megabytes) * MB || LARGEST_MESSAGE, LARGEST_MESSAGE);
  });
  variables.translateSwitch('MP_SMTP_AUTH_ALLOW_INSECURE', 'smtp.allowInsecureAuth');
  // Without users, Mailcask takes any login.
  if (variables.takeSwitch('MP_SMTP_AUTH_ACCEPT_ANY')) return;
  variables.translate('MP_SMTP_AUTH_FILE', 'smtp.users', (path) => hashLogins(readLoginFile(path)));
  variables.translate('MP_SMTP_AUTH', 'smtp.users', (logins) => hashLogins(splitAtSpaces(logins)));
}

async function hashLogins(logins: readonly string[]): Promise<string[]> {
  const hashed = [];
  for (const login of logins) {
    const [, user, password] = /^([^:]+):(.+)$/.exec(login) ?? [];
    const isHashed = isBcryptHash(password ?? '');
    if (!user || !password || (HASHED_PASSWORD.test(password) && !isHashed))
      refuseValue('expected a list of user:password, each by bcrypt or not hashed');
    hashed.push(isHashed ? login : `${user}:${await hashPassword(password)}`);
  }
  return hashed;
}

function translateCertificates(variables: ForeignVariables): void {
  // A certificate and its key must come from the same source.
  const hasOwnCertificate = variables.isGiven('tls.cert');
  const pairs = [];
  for (const prefix of ['MP_SMTP_TLS', 'MP_UI_TLS']) {
    const cert = variables.peek(`${prefix}_CERT`);
    if (hasOwnCertificate || !cert) continue;
    // `sans:` asks Mailpit to make a certificate.
    if (cert.startsWith('sans:')) {
      variables.passOver(`${prefix}_CERT`, 'serve --tls makes a certificate');
      continue;
    }
    variables.take(`${prefix}_CERT`);
    pairs.push({ variable: `${prefix}_CERT`, cert, key: variables.take(`${prefix}_KEY`) ?? cert });
  }
  const [first] = pairs;
  if (first) {
    const certs = pairs.map(({ cert }) => cert);
    const keys = pairs.map(({ key }) => key);
    variables.translate(first.variable, 'tls.cert', () => certs);
    variables.translate(first.variable, 'tls.key', () => keys);
  }
}

function translateTls(variables: ForeignVariables): void {
  translateCertificates(variables);
  variables.translate('MP_UI_TLS_CERT', 'http.tls', () => true);
  variables.translateSwitch('MP_SMTP_REQUIRE_STARTTLS', 'smtp.requireTls');
  if (!variables.takeSwitch('MP_SMTP_REQUIRE_TLS')) return;
  // Mailpit's one port then speaks TLS from the first byte. The plain port, which Mailcask always has, makes way.
  const address = fromGoAddress(variables.take('MP_SMTP_BIND_ADDR') ?? '1025');
  variables.translate('MP_SMTP_REQUIRE_TLS', 'smtps.listen', () => address);
  variables.translate('MP_SMTP_REQUIRE_TLS', 'smtp.listen', () => 0);
  variables.translate('MP_SMTP_REQUIRE_TLS', 'smtp.requireTls', () => true);
}

function translateTags(variables: ForeignVariables): void {
  const keys = new Map([
    ['x-tags', 'smtp.headerTags'],
    ['xtags', 'smtp.headerTags'],
    ['plus-addresses', 'smtp.plusTags'],
    ['plus-addressing', 'smtp.plusTags'],
  ]);
  for (const source of variables.peek('MP_TAGS_DISABLE')?.split(',') ?? []) {
    const key = keys.get(source.trim().toLowerCase());
    if (key) variables.translate('MP_TAGS_DISABLE', key, () => false);
  }
  variables.translateSwitch('MP_TAGS_USERNAME', 'smtp.userTags');
}

function translateChecks(variables: ForeignVariables): void {
  variables.translateSwitch('MP_ALLOW_INTERNAL_HTTP_REQUESTS', 'linkCheck.enabled');
  variables.translateSwitch('MP_ALLOW_INTERNAL_HTTP_REQUESTS', 'linkCheck.allowNetworks', INTERNAL_NETWORKS);
  variables.translateSwitch('MP_ALLOW_UNTRUSTED_TLS', 'linkCheck.verifyTls', false);
  if (variables.peek('MP_ENABLE_SPAMASSASSIN') === 'postmark')
    variables.passOver('MP_ENABLE_SPAMASSASSIN', 'mail is never sent to Postmark');
  else variables.translate('MP_ENABLE_SPAMASSASSIN', 'spamCheck.server');
}

function toFaults(triggers: string): object[] {
  return triggers.split(',').map((text) => {
    const [, name = '', code, percent] = /^(\w+):(\d+):(\d+)$/.exec(text.trim()) ?? [];
    const trigger = CHAOS_TRIGGERS.find((known) => known.name.toLowerCase() === name.toLowerCase());
    if (!trigger) refuseValue('expected triggers such as Sender:451:50,Recipient:550:10');
    return chaosFaultRule(trigger, Number(code), Number(percent));
  });
}
