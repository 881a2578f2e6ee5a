import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { hostAndPort } from '../base/listen.js';
import { counted } from '../base/units.js';
import type { RunningServer } from '../server/start-server.js';
import { addCommand, readConfig } from './command.js';

export function addServe(program: Command): void {
  const command = addCommand(
    program,
    'serve',
    'Receive mail over SMTP, serve the API, and roll archives.',
    /^(?!imap\.)/,
  );
  command.option('--json', 'Short for --log-format json.').action(async ({ json }: { json?: true }) => {
    // From the start, so that an early signal is not the death of a half-opened folder.
    const stopRequested = new Promise((resolve) => {
      for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, resolve);
    });
    // Node 20 has no compiler between its quickest and its best, and on two cores the best takes a third of the time
    // of the first seconds. This has it leave lukewarm code alone.
    if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=600000');
    if (json) command.setOptionValue('logFormat', 'json');
    const given = await readConfig(command);
    const [{ startServer }, { createLog, logsText }] = await Promise.all([
      import('../server/start-server.js'),
      import('./terminal/logger.js'),
    ]);
    const logConfig = given.resolve().log;
    const { log, announce } = createLog(logConfig);
    const sink = await startServer(given, { log, threaded: true });
    // Certificates are read again by themselves. SIGHUP, the usual way to ask for it, must not end the server.
    if (sink.certificates) process.on('SIGHUP', () => sink.certificates?.refresh());
    // Whoever asked for port 0 needs this line at any log level.
    announce(logsText(logConfig) ? banner(sink) : `${JSON.stringify(readyEntry(sink))}\n`);

    log.info({ signal: await stopRequested }, 'Finishing the messages in flight');
    // Another Ctrl-C ends it now, which loses nothing that got a 250. Not at once, as npm passes the first one on.
    setTimeout(() => process.once('SIGINT', () => process.exit(1)), 500).unref();
    await sink.close();
    log.info({}, 'Stopped');
    // A request to a silent token server cannot be called off.
    setTimeout(() => process.exit(), 2000).unref();
  });
}

function isOpen({ cask }: RunningServer): boolean {
  const { users, requireTls, allowNetworks, allowSenders, allowRecipients, proxyFrom } = cask.config.smtp;
  return (
    !requireTls &&
    [users, allowNetworks, allowSenders, allowRecipients, proxyFrom].every(({ length }) => length === 0)
  );
}

function furtherPorts({ smtps, lmtp }: RunningServer): [protocol: string, address: string][] {
  return Object.entries({ smtps, lmtp }).flatMap(([protocol, address]) =>
    address ? [[protocol, hostAndPort(address.host, address.port)]] : [],
  );
}

function tryIt(sink: RunningServer): string[] {
  const { smtp, url } = sink;
  if (!isOpen(sink)) return [];
  return [
    `printf 'Subject: Hello\\r\\n\\r\\nIt works.\\r\\n' | curl -s smtp://${hostAndPort(smtp.host, smtp.port)} --mail-from me@example.com --mail-rcpt you@example.com -T -`,
    `curl -s ${url}/v1/messages`,
  ];
}

function readyEntry(sink: RunningServer): object {
  const smtp = hostAndPort(sink.smtp.host, sink.smtp.port);
  return {
    level: 'info',
    time: new Date().toISOString(),
    msg: `Mailcask is ready: send mail to smtp://${smtp} and read it at ${sink.url}/`,
    smtp,
    ...Object.fromEntries(furtherPorts(sink)),
    http: sink.url,
    data: sink.cask.folder,
    try: tryIt(sink),
  };
}

function banner(sink: RunningServer): string {
  const { profile, messages } = sink.cask.status();
  const further = furtherPorts(sink).map(
    ([protocol, address]) => `\n                 ${protocol}://${address}`,
  );
  return `Mailcask is ready.

  Send mail to   smtp://${hostAndPort(sink.smtp.host, sink.smtp.port)}${isOpen(sink) ? '  (any address, any or no login)' : ''}${further.join('')}
  Read it at     ${sink.url}/
  It is kept in  ${sink.cask.folder}  (${profile}, ${counted(messages, 'message')})

${isOpen(sink) ? `Try it from another terminal:\n\n  ${tryIt(sink).join('\n  ')}\n\n` : ''}`;
}
