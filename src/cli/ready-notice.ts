// Builds what `serve` prints once the server is ready: a banner for a terminal, or an entry for a JSON log.
import { hostAndPort } from '../base/listen.js';
import { formatCount } from '../base/units.js';
import type { RunningServer } from '../server/start-server.js';

function acceptsAnyMail({ cask }: RunningServer): boolean {
  const { users, requireTls, allowNetworks, allowSenders, allowRecipients, proxyFrom } = cask.config.smtp;
  const restrictions = [users, allowNetworks, allowSenders, allowRecipients, proxyFrom];
  return !requireTls && restrictions.every((list) => list.length === 0);
}

/** Returns the SMTPS and LMTP addresses, for those of the two that the server listens on. */
function otherListeners({ smtps, lmtp }: RunningServer): [protocol: string, address: string][] {
  const listeners: [string, string][] = [];
  if (smtps) listeners.push(['smtps', hostAndPort(smtps.host, smtps.port)]);
  if (lmtp) listeners.push(['lmtp', hostAndPort(lmtp.host, lmtp.port)]);
  return listeners;
}

function quoteForShell(word: string): string {
  if (/^[\w/.:@+-]+$/.test(word)) return word;
  const escaped = word.replaceAll("'", "'\\''");
  return `'${escaped}'`;
}

/** Returns the ways to make a client trust the authority in a file, each with the clients that it suits. */
function waysToTrust(caFile: string): [clients: string, setting: string][] {
  const file = quoteForShell(caFile);
  return [
    ['Node.js', `NODE_EXTRA_CA_CERTS=${file}`],
    ['Python, Ruby', `SSL_CERT_FILE=${file}`],
    ['curl', `--cacert ${file}`],
  ];
}

/** Returns the banner's paragraph on the certificate. It is empty unless the server has made its own. */
function trustParagraph({ authority }: RunningServer): string {
  if (!authority?.file) return '';
  const lines = waysToTrust(authority.file).map(
    ([clients, setting]) => `  ${clients.padEnd(15)}${setting}\n`,
  );
  return `STARTTLS is on. Have your app trust this file, which stays the same after a restart:\n\n${lines.join('')}\n`;
}

/** Returns the log entry's fields on the certificate. There are none unless the server has made its own. */
function trustFields({ authority }: RunningServer): object {
  if (!authority?.file) return {};
  return { ca: authority.file, trust: waysToTrust(authority.file).map(([, setting]) => setting) };
}

/** Returns commands that send and read a first message. There are none if the server might refuse that message. */
function exampleCommands(server: RunningServer): string[] {
  const { smtp, url, authority } = server;
  if (!acceptsAnyMail(server)) return [];
  const trustFlag = authority?.file ? ` --cacert ${quoteForShell(authority.file)}` : '';
  const smtpFlags = trustFlag ? ` --ssl-reqd${trustFlag}` : '';
  const httpFlags = url.startsWith('https:') ? trustFlag : '';
  return [
    `printf 'Subject: Hello\\r\\n\\r\\nIt works.\\r\\n' | curl -s${smtpFlags} smtp://${hostAndPort(smtp.host, smtp.port)} --mail-from me@example.com --mail-rcpt you@example.com -T -`,
    `curl -s${httpFlags} ${url}/v1/messages`,
  ];
}

export function readyLogEntry(server: RunningServer): object {
  const smtp = hostAndPort(server.smtp.host, server.smtp.port);
  return {
    level: 'info',
    time: new Date().toISOString(),
    msg: `Mailcask is ready: send mail to smtp://${smtp} and read it at ${server.url}/`,
    smtp,
    ...Object.fromEntries(otherListeners(server)),
    http: server.url,
    data: server.cask.folder,
    ...trustFields(server),
    try: exampleCommands(server),
  };
}

export function readyBanner(server: RunningServer): string {
  const { profile, messages } = server.cask.status();
  const otherLines = otherListeners(server).map(
    ([protocol, address]) => `\n                 ${protocol}://${address}`,
  );
  const smtp = hostAndPort(server.smtp.host, server.smtp.port);
  const isOpenToAll = acceptsAnyMail(server);
  const loginHint = isOpenToAll ? '  (any address, any or no login)' : '';
  const examples = isOpenToAll
    ? `Try it from another terminal:\n\n  ${exampleCommands(server).join('\n  ')}\n\n`
    : '';
  return `Mailcask is ready.

  Send mail to   smtp://${smtp}${loginHint}${otherLines.join('')}
  Read it at     ${server.url}/
  It is kept in  ${server.cask.folder}  (${profile}, ${formatCount(messages, 'message')})

${trustParagraph(server)}${examples}`;
}
