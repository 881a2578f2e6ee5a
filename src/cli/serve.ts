import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { addCommand, readConfig } from './command.js';
import { readyBanner, readyLogEntry } from './ready-notice.js';

const REPEATED_SIGNAL_WINDOW_MS = 500;
const FORCED_EXIT_AFTER_MS = 2000;

export function addServe(program: Command): void {
  const command = addCommand(
    program,
    'serve',
    'Receive mail over SMTP, serve the API, and roll archives.',
    /^(?!imap\.)/,
  );
  command.option('--tls', 'Offer STARTTLS, with a certificate that is made and kept in the data folder.');
  command.option('--json', 'Short for --log-format json.').action(({ json }: { json?: true }) => {
    if (json) command.setOptionValue('logFormat', 'json');
    return serveUntilStopped(command);
  });
}

async function serveUntilStopped(command: Command): Promise<void> {
  // The handlers come first, so that an early signal does not kill the process while the folder is half open.
  const stopSignal = waitForStopSignal();
  delayOptimizerOnNode20();
  const given = await readConfig(command);
  const [{ startServer }, { createLog, isTextLog }] = await Promise.all([
    import('../server/start-server.js'),
    import('./terminal/logger.js'),
  ]);
  const logConfig = given.resolve().log;
  const { log, announce } = createLog(logConfig);
  const ownCertificate = command.opts<{ tls?: true }>().tls ? 'kept' : undefined;
  const server = await startServer(given, { log, threaded: true, ownCertificate });
  // Certificates are reloaded without a signal. But SIGHUP is the usual way to ask for that, and must not end the
  // server.
  if (server.certificates) process.on('SIGHUP', () => server.certificates?.refresh());
  // This is written at any log level, because whoever asked for port 0 learns the real port from it.
  announce(isTextLog(logConfig) ? readyBanner(server) : `${JSON.stringify(readyLogEntry(server))}\n`);

  const signal = await stopSignal;
  log.info({ signal }, 'Finishing the messages in flight');
  exitOnSecondInterrupt();
  await server.close();
  log.info({}, 'Stopped');
  // A request to a token server that never answers cannot be cancelled, and would keep the process alive.
  setTimeout(() => process.exit(), FORCED_EXIT_AFTER_MS).unref();
}

function waitForStopSignal(): Promise<string> {
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, resolve);
  });
}

/**
 * Makes V8 11 optimize only code that has run for longer. Node 20 has no compiler between its quickest and its best,
 * and on two cores the best one takes a third of the time during the first seconds.
 */
function delayOptimizerOnNode20(): void {
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=600000');
}

/**
 * Lets a second Ctrl-C end the process at once, which loses no message that got a 250. The handler is added after a
 * short delay, because npm passes the first Ctrl-C on, so that it arrives twice.
 */
function exitOnSecondInterrupt(): void {
  setTimeout(() => process.once('SIGINT', () => process.exit(1)), REPEATED_SIGNAL_WINDOW_MS).unref();
}
