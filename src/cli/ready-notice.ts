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

/** Returns commands that send and read a first message. There are none if the server might refuse that message. */
function exampleCommands(server: RunningServer): string[] {
  const { smtp, url } = server;
  if (!acceptsAnyMail(server)) return [];
  return [
    `printf 'Subject: Hello\\r\\n\\r\\nIt works.\\r\\n' | curl -s smtp://${hostAndPort(smtp.host, smtp.port)} --mail-from me@example.com --mail-rcpt you@example.com -T -`,
    `curl -s ${url}/v1/messages`,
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

${examples}`;
}
