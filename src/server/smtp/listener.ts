// Opens the ports that mail arrives on: SMTP, and if configured, SMTP inside TLS and LMTP.
import { EventEmitter, setMaxListeners } from 'node:events';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import type { SMTPServerDataStream, SMTPServerOptions } from 'smtp-server';
import { formatErrorForLog } from '../../base/errors.js';
import { listen } from '../../base/listen.js';
import type { Config } from '../../config/schema.js';
import type { ListenAddress } from '../../config/values.js';
import type { Certificates } from '../tls/certificates.js';
import { ByteBudget } from './byte-budget.js';
import { Intake, type IntakeOptions } from './intake.js';
import type { RefusalNotice } from './refusal.js';
import { PatchedServer } from './server.js';

/** During a shutdown, the connections that have finished their message are closed this often. */
const CLOSE_IDLE_EVERY = 10;
/** A sender that keeps others waiting is checked for progress at least this often. */
const STALL_TIMEOUT = 15_000;

export interface SmtpListener {
  address: AddressInfo;
  smtps: AddressInfo | undefined;
  lmtp: AddressInfo | undefined;
  /** These count from the start of the listener. */
  counts: IntakeOptions['counts'];
  refusals: EventEmitter<{ refusal: [RefusalNotice] }>;
  /** Stops listening, lets the messages in flight finish, and ends every connection. */
  close(): Promise<void>;
}

export interface SmtpOptions extends Pick<IntakeOptions, 'writer' | 'policy' | 'faults' | 'log'> {
  config: Config['smtp'];
  counts?: IntakeOptions['counts'];
  smtps?: ListenAddress | undefined;
  lmtp?: ListenAddress | undefined;
  certificates?: Certificates | undefined;
}

export async function listenForSmtp({
  config,
  smtps,
  lmtp,
  certificates,
  counts = { accepted: 0, acceptedBytes: 0, refused: 0 },
  ...options
}: SmtpOptions): Promise<SmtpListener> {
  const { policy, log } = options;
  const servers: PatchedServer[] = [];
  const budget = new ByteBudget<SMTPServerDataStream>(config.maxBytesInFlight);
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const dropConnection = (sessionId: string): void => {
    for (const server of servers) server.dropConnection(sessionId);
  };
  const refusals: SmtpListener['refusals'] = new EventEmitter();
  refusals.setMaxListeners(0);
  const intake = new Intake({
    ...options,
    tagSources: config,
    onRefusal: (notice) => refusals.emit('refusal', notice),
    counts,
    budget,
    closing: closing.signal,
    dropConnection,
  });

  function openPort(
    protocol: string,
    address: ListenAddress,
    protocolOptions: SMTPServerOptions = {},
  ): Promise<AddressInfo> {
    const server = new PatchedServer(
      { ...protocolOptions, ...intake.handlers(), ...optionsForEveryPort(config, policy, certificates) },
      policy,
    );
    certificates?.watchDefault(({ context }) => server.secureContext.set('*', context));
    server.on('error', (error) =>
      log.debug({ error: formatErrorForLog(error) }, 'An SMTP connection failed'),
    );
    servers.push(server);
    return listen(server.server, address, protocol, config.maxConnections);
  }

  function closeStalledSender(): void {
    const stalled = budget.findStalledSender();
    if (!stalled || stalled.readableEnded) return;
    for (const server of servers) server.closeStalledSender(stalled);
  }
  const stallTimer = setInterval(closeStalledSender, Math.min(config.idleTimeout, STALL_TIMEOUT)).unref();

  async function close(): Promise<void> {
    closing.abort();
    clearInterval(stallTimer);
    await closeServers(servers, config.shutdownTimeout);
  }

  try {
    return {
      address: await openPort('SMTP', config.listen),
      smtps: smtps && (await openPort('SMTP over TLS', smtps, { secure: true })),
      lmtp: lmtp && (await openPort('LMTP', lmtp, { lmtp: true })),
      counts,
      refusals,
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function optionsForEveryPort(
  config: Config['smtp'],
  policy: IntakeOptions['policy'],
  certificates: Certificates | undefined,
): SMTPServerOptions {
  return {
    name: config.hostname ?? hostname(),
    banner: 'Mailcask',
    logger: false,
    size: config.maxSize,
    rejectOversized: true,
    maxRecipients: config.maxRecipients,
    maxClients: config.maxConnections,
    socketTimeout: config.idleTimeout,
    disableReverseLookup: true,
    hideENHANCEDSTATUSCODES: false,
    disabledCommands: ['WIZ', 'SHELL', 'KILL', ...(certificates ? [] : ['STARTTLS'])],
    SNICallback: (name, done) => done(null, certificates?.contextFor(name)),
    // The policy asks for a login where one is needed.
    authOptional: true,
    allowInsecureAuth: !policy.authNeedsTls,
    // CRAM-MD5 cannot be checked against a hash.
    authMethods: ['PLAIN', 'LOGIN', ...(policy.checksLogins ? [] : ['CRAM-MD5']), 'XOAUTH2'],
  };
}

/** Stops listening, and closes each connection once its message is done or the timeout has passed. */
async function closeServers(servers: readonly PatchedServer[], timeout: number): Promise<void> {
  const deadline = performance.now() + timeout;
  const closeConnections = (): void => {
    for (const server of servers) server.closeConnections({ all: performance.now() > deadline });
  };
  const timer = setInterval(closeConnections, CLOSE_IDLE_EVERY);
  const closed = servers.map(({ server }) => new Promise((resolve) => server.close(resolve)));
  closeConnections();
  await Promise.all(closed);
  clearInterval(timer);
}
