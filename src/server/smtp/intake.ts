// The answer to each step of a session, on whichever port. The 250 is sent only when the message is on disk.
import { setTimeout as sleep } from 'node:timers/promises';
import type { SMTPServerDataStream, SMTPServerOptions, SMTPServerSession } from 'smtp-server';
import { errorCode, formatErrorForLog, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { MessageWriter } from '../../cask/store/message-writer.js';
import type { FaultStage } from '../../config/fault-rules.js';
import { toMailbox } from '../../message/labels.js';
import type { Envelope } from '../../message/types.js';
import type { ByteBudget } from './byte-budget.js';
import type { Fault, FaultAddresses } from './fault-script.js';
import type { Policy } from './policy.js';
import { Reply } from './reply.js';

type Played = Omit<Fault, 'hits'> | undefined;
type Done = (error?: Error) => void;

export interface IntakeOptions {
  writer: MessageWriter;
  policy: Policy;
  faults: { take(stage: FaultStage, addresses: FaultAddresses): Played | Promise<Played> };
  /** `refused` counts the refusals of connections, logins, senders, recipients and messages. */
  counts: { accepted: number; acceptedBytes: number; refused: number };
  budget: ByteBudget<SMTPServerDataStream>;
  log: Log;
  closing: AbortSignal;
  /** Ends a connection without a word. */
  drop: (sessionId: string) => void;
}

export class Intake {
  constructor(private readonly options: IntakeOptions) {}

  handlers(): SMTPServerOptions {
    const { policy } = this.options;
    return {
      onConnect: (session, done) => this.#pass('connect', session, {}, done, policy.connection(session)),
      onAuth: ({ method, username = '', password, accessToken }, session, done) => {
        // XCLIENT is only understood from those who are trusted to have checked the login.
        const login =
          method === 'XCLIENT'
            ? Promise.resolve(username)
            : policy.login(session, username, password ?? accessToken ?? '');
        login.then(
          (name) => this.#pass('auth', session, {}, (error) => done(error, { user: { username: name } })),
          (error: unknown) => {
            const reply = this.#refuse(
              session,
              { user: username },
              error instanceof Reply ? error : new Reply(454, 'The login cannot be checked now'),
            );
            // XOAUTH2 has a challenge before its 535, on which clients get a new token.
            if (method === 'XOAUTH2' && reply.responseCode === 535)
              done(null, { data: { status: '401', schemes: 'bearer' } });
            else done(reply);
          },
        );
      },
      onMailFrom: ({ address }, session, done) =>
        this.#pass(
          'mail',
          session,
          { from: address },
          done,
          policy.sender(session, address) ?? this.#unready(),
        ),
      onRcptTo: ({ address }, session, done) =>
        this.#pass(
          'rcpt',
          session,
          { from: senderOf(session), to: [address] },
          done,
          policy.recipient(address),
        ),
      onData: (stream, session, done) =>
        void this.#receive(stream, session).then((text) => done(null, text), done),
    };
  }

  #unready(): Reply | undefined {
    if (this.options.closing.aborted) return new Reply(421, 'Shutting down');
    try {
      this.options.writer.assertRoom();
      return undefined;
    } catch (error) {
      return notStored(error);
    }
  }

  #refuse({ remoteAddress }: SMTPServerSession, details: object, reply: Reply): Reply {
    this.options.counts.refused++;
    this.options.log.warn({ remoteAddress, ...details }, `Refused: ${reply.responseCode} ${reply.message}`);
    return reply;
  }

  /** Calls `done` with the refusal, or else after playing the scripted fault for this stage, if there is one. */
  #pass(
    stage: FaultStage,
    session: SMTPServerSession,
    addresses: FaultAddresses,
    done: Done,
    refusal?: Reply,
  ): void {
    this.options.writer.commits.noteActivity();
    const fault = refusal ? undefined : this.options.faults.take(stage, addresses);
    if (fault)
      void Promise.resolve(fault).then((played) =>
        played ? this.#play(stage, session, played, done) : done(),
      );
    else done(refusal && this.#refuse(session, addresses, refusal));
  }

  #play(stage: FaultStage, session: SMTPServerSession, fault: NonNullable<Played>, done: Done): void {
    const { log, drop, closing } = this.options;
    log.info({ stage, fault: fault.id }, 'Playing a scripted fault');
    const act = (): void => {
      if (fault.drop) drop(session.id);
      const code = fault.drop ? 421 : fault.code;
      if (code !== undefined) this.options.counts.refused++;
      done(code === undefined ? undefined : new Reply(code, fault.message ?? 'Scripted fault'));
    };
    // A shutdown cuts the delay short.
    void sleep(fault.delay ?? 0, undefined, { signal: closing }).then(act, act);
  }

  async #receive(stream: SMTPServerDataStream, session: SMTPServerSession): Promise<string> {
    const { writer, budget, log } = this.options;
    writer.commits.noteActivity();
    const envelope = envelopeOf(session);
    const { from, to, user } = envelope;
    const passed = (stage: FaultStage): Promise<void> =>
      new Promise((resolve, reject) =>
        this.#pass(stage, session, envelope, (error) => (error ? reject(error) : resolve())),
      );
    try {
      const raw = await collect(stream, budget);
      if (!raw)
        throw this.#refuse(
          session,
          { from, size: stream.byteLength },
          new Reply(552, 'The message is larger than smtp.maxSize'),
        );
      await passed('data');
      const id = await writer
        .accept({ raw, envelope, mailbox: toMailbox(user ?? '') })
        .catch((error: unknown) => {
          log.error(
            { from, error: formatErrorForLog(error) },
            `A message could not be stored: ${formatErrorForUser(error)}`,
          );
          this.options.counts.refused++;
          throw notStored(error);
        });
      log.info({ id, from, to, size: raw.length }, 'Received');
      this.options.counts.accepted++;
      this.options.counts.acceptedBytes += raw.length;
      await passed('stored');
      return `OK: queued as ${id}`;
    } finally {
      budget.release(stream);
    }
  }
}

function notStored(error: unknown): Reply {
  const text = `Not stored (${formatErrorForUser(error)}), try again later`;
  return /^(SQLITE|DISK)_FULL$/.test(errorCode(error))
    ? new Reply(452, `4.3.1 ${text}`)
    : new Reply(451, text);
}

const senderOf = ({ envelope }: SMTPServerSession): string =>
  envelope.mailFrom ? envelope.mailFrom.address : '';

function envelopeOf(session: SMTPServerSession): Envelope {
  const { xForward, xClient } = session;
  return {
    from: senderOf(session),
    to: [...new Set(session.envelope.rcptTo.map(({ address }) => address))],
    remoteAddress: String(xForward.get('ADDR') || session.remoteAddress),
    helo: String(xForward.get('HELO') || xClient.get('HELO') || session.hostNameAppearsAs).toLowerCase(),
    user: (session.user as { username?: string } | undefined)?.username ?? null,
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
    stream.on('end', () => resolve(stream.sizeExceeded ? undefined : joined(chunks.splice(0))));
    stream.on('error', reject);
  });
}

const joined = (chunks: Buffer[]): Buffer => (chunks.length === 1 && chunks[0]) || Buffer.concat(chunks);
