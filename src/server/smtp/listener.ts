// The ports that mail arrives on: SMTP, and if configured, SMTP inside TLS and LMTP.
import { setMaxListeners } from 'node:events';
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
import { SinkServer } from './server.js';

const DISMISS_EVERY = 10;
const STALL_TIMEOUT = 15_000;

export interface SmtpListener {
  address: AddressInfo;
  smtps: AddressInfo | undefined;
  lmtp: AddressInfo | undefined;
  /** Since it started. */
  counts: IntakeOptions['counts'];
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
  const servers: SinkServer[] = [];
  const budget = new ByteBudget<SMTPServerDataStream>(config.maxBytesInFlight);
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const drop = (sessionId: string): void => servers.forEach((server) => server.drop(sessionId));
  const intake = new Intake({ ...options, counts, budget, closing: closing.signal, drop });

  function open(
    protocol: string,
    address: ListenAddress,
    kind: SMTPServerOptions = {},
  ): Promise<AddressInfo> {
    const server = new SinkServer(
      {
        ...kind,
        ...intake.handlers(),
        name: hostname(),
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
      },
      policy,
    );
    certificates?.follow(({ context }) => server.secureContext.set('*', context));
    server.on('error', (error) =>
      log.debug({ error: formatErrorForLog(error) }, 'An SMTP connection failed'),
    );
    servers.push(server);
    return listen(server.server, address, protocol, config.maxConnections);
  }

  const watching = setInterval(
    () => {
      const stalled = budget.stalled();
      if (stalled && !stalled.readableEnded) for (const server of servers) server.dismissSender(stalled);
    },
    Math.min(config.idleTimeout, STALL_TIMEOUT),
  ).unref();

  async function close(): Promise<void> {
    closing.abort();
    clearInterval(watching);
    const deadline = performance.now() + config.shutdownTimeout;
    const dismiss = (): void =>
      servers.forEach((server) => server.dismiss({ all: performance.now() > deadline }));
    const dismissing = setInterval(dismiss, DISMISS_EVERY);
    const closed = servers.map(({ server }) => new Promise((resolve) => server.close(resolve)));
    dismiss();
    await Promise.all(closed);
    clearInterval(dismissing);
  }

  try {
    return {
      address: await open('SMTP', config.listen),
      smtps: smtps && (await open('SMTP over TLS', smtps, { secure: true })),
      lmtp: lmtp && (await open('LMTP', lmtp, { lmtp: true })),
      counts,
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}
