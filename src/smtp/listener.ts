// Receives mail from anyone for anyone. The 250 is sent only when `accept` has put the message on disk.
import { setMaxListeners } from 'node:events';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SMTPServerDataStream, SMTPServerSession } from 'smtp-server';
import { errorCode, formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import { listen } from '../base/listen.js';
import type { Log } from '../base/log.js';
import type { Arrival } from '../cask.js';
import type { FaultStage } from '../config/fault-rules.js';
import type { Config } from '../config/schema.js';
import { toMailbox } from '../message/labels.js';
import type { Envelope } from '../message/types.js';
import { ByteBudget } from './byte-budget.js';
import type { FaultAddresses, FaultScript } from './fault-script.js';
import { SinkServer } from './server.js';

const DISMISS_EVERY = 10;
const STALL_TIMEOUT = 15_000;

export interface SmtpListener {
  address: AddressInfo;
  /** Since it started. */
  counts: { accepted: number; acceptedBytes: number; refused: number };
  /** Stops listening, lets the messages in flight finish, and ends every connection. */
  close(): Promise<void>;
}

export interface SmtpOptions {
  config: Config['smtp'];
  accept: (arrival: Arrival) => Promise<string>;
  faults: FaultScript;
  log: Log;
}

const reply = (responseCode: number, message: string): Error =>
  Object.assign(new Error(message), { responseCode });

export async function listenForSmtp({ config, accept, faults, log }: SmtpOptions): Promise<SmtpListener> {
  const budget = new ByteBudget<SMTPServerDataStream>(config.maxBytesInFlight);
  const counts = { accepted: 0, acceptedBytes: 0, refused: 0 };
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);

  /** Plays the scripted fault for this stage, if there is one, and then calls `done` with its reply. */
  function pass(
    stage: FaultStage,
    session: SMTPServerSession,
    addresses: FaultAddresses,
    done: (error?: Error) => void,
  ): void {
    const fault = faults.take(stage, addresses);
    if (!fault) {
      done();
      return;
    }
    log.info({ stage, fault: fault.id }, 'Playing a scripted fault');
    const act = (): void => {
      if (fault.drop) server.drop(session.id);
      const code = fault.drop ? 421 : fault.code;
      if (code !== undefined) counts.refused++;
      done(code === undefined ? undefined : reply(code, fault.message ?? 'Scripted fault'));
    };
    // A shutdown cuts the delay short.
    void sleep(fault.delay ?? 0, undefined, { signal: closing.signal }).then(act, act);
  }

  async function receive(stream: SMTPServerDataStream, session: SMTPServerSession): Promise<string> {
    const envelope = envelopeOf(session);
    const passed = (stage: FaultStage): Promise<void> =>
      new Promise((resolve, reject) =>
        pass(stage, session, envelope, (error) => (error ? reject(error) : resolve())),
      );
    try {
      const raw = await collect(stream, budget);
      if (!raw) {
        log.warn(
          { from: envelope.from, size: stream.byteLength },
          'Refused a message larger than smtp.maxSize',
        );
        counts.refused++;
        throw reply(552, 'Message too large');
      }
      await passed('data');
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
      counts.accepted++;
      counts.acceptedBytes += raw.length;
      await passed('stored');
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
    onConnect: (session, done) => pass('connect', session, {}, done),
    onAuth: ({ username = '' }, session, done) =>
      pass('auth', session, {}, (error) => done(error, { user: { username } })),
    onMailFrom: ({ address }, session, done) =>
      closing.signal.aborted
        ? done(reply(421, 'Shutting down'))
        : pass('mail', session, { from: address }, done),
    onRcptTo: ({ address }, session, done) =>
      pass('rcpt', session, { from: senderOf(session), to: [address] }, done),
    onData(stream, session, done) {
      receive(stream, session).then((text) => done(null, text), done);
    },
  });
  server.on('error', (error) => log.debug({ error: formatErrorForLog(error) }, 'An SMTP connection failed'));

  const address = await listen(server.server, config.listen, 'SMTP', config.maxConnections);
  const watching = setInterval(
    () => {
      const stalled = budget.stalled();
      if (stalled && !stalled.readableEnded) server.dismissSender(stalled);
    },
    Math.min(config.idleTimeout, STALL_TIMEOUT),
  ).unref();

  return {
    address,
    counts,
    async close() {
      closing.abort();
      clearInterval(watching);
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

const senderOf = ({ envelope }: SMTPServerSession): string =>
  envelope.mailFrom ? envelope.mailFrom.address : '';

function envelopeOf(session: SMTPServerSession): Envelope {
  return {
    from: senderOf(session),
    to: session.envelope.rcptTo.map(({ address }) => address),
    remoteAddress: session.remoteAddress,
    helo: session.hostNameAppearsAs,
    user: (session.user as { username: string } | undefined)?.username ?? null,
    tls: session.secure,
  };
}

/** Undefined for a message over the limit, whose bytes are dropped from there on. Rejects if the client leaves. */
function collect(
  stream: SMTPServerDataStream,
  budget: ByteBudget<SMTPServerDataStream>,
): Promise<Buffer | undefined> {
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
