// Receives mail from anyone for anyone. The 250 is sent only when `accept` has put the message on disk.
import type { AddressInfo } from 'node:net';
import type { SMTPServerDataStream, SMTPServerSession } from 'smtp-server';
import { errorCode, formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import { listen } from '../base/listen.js';
import type { Log } from '../base/log.js';
import type { Arrival } from '../cask.js';
import type { Config } from '../config/schema.js';
import { toMailbox } from '../message/labels.js';
import type { Envelope } from '../message/types.js';
import { ByteBudget } from './byte-budget.js';
import { SinkServer } from './server.js';

const DISMISS_EVERY = 10;

export interface SmtpListener {
  address: AddressInfo;
  /** Stops listening, lets the messages in flight finish, and ends every connection. */
  close(): Promise<void>;
}

export interface SmtpOptions {
  config: Config['smtp'];
  accept: (arrival: Arrival) => Promise<string>;
  log: Log;
}

const reply = (responseCode: number, message: string): Error =>
  Object.assign(new Error(message), { responseCode });

export async function listenForSmtp({ config, accept, log }: SmtpOptions): Promise<SmtpListener> {
  const budget = new ByteBudget(config.maxBytesInFlight);
  let closing = false;

  async function receive(stream: SMTPServerDataStream, envelope: Envelope): Promise<string> {
    try {
      const raw = await collect(stream, budget);
      if (!raw) {
        log.warn(
          { from: envelope.from, size: stream.byteLength },
          'Refused a message larger than smtp.maxSize',
        );
        throw reply(552, 'Message too large');
      }
      const id = await accept({ raw, envelope, mailbox: toMailbox(envelope.user ?? '') }).catch(
        (error: unknown) => {
          const cause = formatErrorForUser(error);
          log.error(
            { from: envelope.from, error: formatErrorForLog(error) },
            `A message could not be stored: ${cause}`,
          );
          throw reply(
            errorCode(error) === 'SQLITE_FULL' ? 452 : 451,
            `Not stored (${cause}), try again later`,
          );
        },
      );
      log.info({ id, from: envelope.from, to: envelope.to, size: raw.length }, 'Received');
      return `OK: queued as ${id}`;
    } finally {
      budget.release(stream);
    }
  }

  const server = new SinkServer({
    banner: 'Mailcask',
    logger: false,
    size: config.maxSize,
    rejectOversized: true,
    maxRecipients: config.maxRecipients,
    maxClients: config.maxConnections,
    socketTimeout: config.idleTimeout,
    disableReverseLookup: true,
    hideENHANCEDSTATUSCODES: false,
    // Without a certificate of ours, STARTTLS would use a key that everyone knows.
    disabledCommands: ['STARTTLS', 'WIZ', 'SHELL', 'KILL'],
    authOptional: true,
    allowInsecureAuth: true,
    authMethods: ['PLAIN', 'LOGIN', 'CRAM-MD5', 'XOAUTH2'],
    onAuth: ({ username = '' }, _session, done) => done(null, { user: { username } }),
    onConnect: (_session, done) => done(),
    onMailFrom: (_address, _session, done) => done(closing ? reply(421, 'Shutting down') : null),
    onRcptTo: (_address, _session, done) => done(),
    onData(stream, session, done) {
      receive(stream, envelopeOf(session)).then((text) => done(null, text), done);
    },
  });
  server.on('error', (error) => log.debug({ error: formatErrorForLog(error) }, 'An SMTP connection failed'));

  return {
    address: await listen(server.server, config.listen, 'SMTP', config.maxConnections),
    async close() {
      closing = true;
      const deadline = performance.now() + config.shutdownTimeout;
      const dismissing = setInterval(
        () => server.dismiss({ all: performance.now() > deadline }),
        DISMISS_EVERY,
      );
      const closed = new Promise((resolve) => server.server.close(resolve));
      server.dismiss();
      await closed;
      clearInterval(dismissing);
    },
  };
}

function envelopeOf({
  envelope,
  remoteAddress,
  hostNameAppearsAs,
  secure,
  ...session
}: SMTPServerSession): Envelope {
  return {
    from: envelope.mailFrom ? envelope.mailFrom.address : '',
    to: envelope.rcptTo.map(({ address }) => address),
    remoteAddress,
    helo: hostNameAppearsAs,
    user: (session.user as { username: string } | undefined)?.username ?? null,
    tls: secure,
  };
}

/** Undefined for a message over the limit, whose bytes are dropped from there on. Rejects if the client leaves. */
function collect(stream: SMTPServerDataStream, budget: ByteBudget): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    stream.on('data', (chunk: Buffer) => {
      if (!stream.sizeExceeded) {
        chunks.push(chunk);
        budget.take(stream, chunk.length);
      } else if (chunks.splice(0).length > 0) {
        budget.release(stream);
      }
    });
    stream.on('end', () => resolve(stream.sizeExceeded ? undefined : Buffer.concat(chunks.splice(0))));
    stream.on('error', reject);
  });
}
