// Answers each step of an SMTP or LMTP session. `Intake.receiveMessage` is where a message is accepted.
import { setTimeout as sleep } from 'node:timers/promises';
import type { SMTPServerDataStream, SMTPServerOptions, SMTPServerSession } from 'smtp-server';
import { errorCode, formatErrorForLog, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { MessageWriter } from '../../cask/store/message-writer.js';
import type { FaultStage } from '../../config/fault-rules.js';
import { toMailbox } from '../../message/labels.js';
import type { Envelope } from '../../message/types.js';
import { findArrivalTags, type TagSources } from './arrival-tags.js';
import type { ByteBudget } from './byte-budget.js';
import type { FaultAddresses, FaultSource, FaultToPlay } from './fault-script.js';
import type { Policy } from './policy.js';
import { Refusal, type RefusalNotice } from './refusal.js';
import { envelopeOf, senderOf } from './session-envelope.js';

export interface IntakeOptions {
  writer: MessageWriter;
  policy: Policy;
  faults: FaultSource;
  tagSources: TagSources;
  onRefusal: (notice: RefusalNotice) => void;
  /** `refused` counts the refusals of connections, logins, senders, recipients and messages. */
  counts: { accepted: number; acceptedBytes: number; refused: number };
  budget: ByteBudget<SMTPServerDataStream>;
  log: Log;
  closing: AbortSignal;
  /** Ends a connection without sending a reply. */
  dropConnection: (sessionId: string) => void;
}

export class Intake {
  constructor(private readonly options: IntakeOptions) {}

  /** Accepts one message. Resolves with the text of the 250 once it is on disk, or rejects with the refusal. */
  async receiveMessage(stream: SMTPServerDataStream, session: SMTPServerSession): Promise<string> {
    const { writer, budget } = this.options;
    writer.noteActivity();
    const envelope = envelopeOf(session);
    try {
      // 1. Read the data.
      const data = await readData(stream, budget);

      // 2. Refuse the message if it is too large.
      if (data.isTooLarge) throw this.#refuseAsTooLarge(session, envelope, stream.byteLength);

      // 3. Store it. A test may have scripted a fault for just before or just after this step.
      await this.#playFaultIfScripted('data', session, envelope);
      const id = await this.#storeMessage(data.raw, envelope);
      this.#recordAcceptance(id, envelope, data.raw.length);
      await this.#playFaultIfScripted('stored', session, envelope);

      // 4. Reply 250. smtp-server puts the code in front of this text.
      return `OK: queued as ${id}`;
    } finally {
      budget.release(stream);
    }
  }

  /** Returns the callbacks that smtp-server calls for the steps of a session. */
  handlers(): SMTPServerOptions {
    const { policy } = this.options;
    return {
      onConnect: (session, done) => {
        const refusal = policy.reasonToRefuseConnection(session);
        this.#answerStage('connect', session, {}, done, refusal);
      },
      onAuth: (...login) => this.#answerLogin(...login),
      onMailFrom: ({ address }, session, done) => {
        const refusal = policy.reasonToRefuseSender(session, address) ?? this.#reasonToRefuseAllMail();
        this.#answerStage('mail', session, { from: address }, done, refusal);
      },
      onRcptTo: ({ address }, session, done) => {
        const refusal = policy.reasonToRefuseRecipient(address);
        this.#answerStage('rcpt', session, { from: senderOf(session), to: [address] }, done, refusal);
      },
      onData: (stream, session, done) => {
        void this.receiveMessage(stream, session).then((text) => done(null, text), done);
      },
    };
  }

  #refuseAsTooLarge(session: SMTPServerSession, { from }: Envelope, size: number): Refusal {
    const refusal = new Refusal(552, 'The message is larger than smtp.maxSize');
    this.#recordRefusal(session, { from, size }, refusal);
    return refusal;
  }

  /** Resolves with the message's id once it is on disk. Rejects with a 4xx refusal if it cannot be stored. */
  async #storeMessage(raw: Buffer, envelope: Envelope): Promise<string> {
    const { writer, tagSources, counts, log } = this.options;
    const mailbox = toMailbox(envelope.user ?? '');
    const tags = await findArrivalTags(raw, envelope, tagSources);
    return writer.accept({ raw, envelope, mailbox, tags }).catch((error: unknown) => {
      log.error(
        { from: envelope.from, error: formatErrorForLog(error) },
        `A message could not be stored: ${formatErrorForUser(error)}`,
      );
      counts.refused++;
      throw refusalForStoreError(error);
    });
  }

  #recordAcceptance(id: string, { from, to }: Envelope, size: number): void {
    const { counts, log } = this.options;
    log.info({ id, from, to, size }, 'Received');
    counts.accepted++;
    counts.acceptedBytes += size;
  }

  /** Resolves when the message may go on, and rejects if a scripted fault refuses it at this stage. */
  #playFaultIfScripted(stage: FaultStage, session: SMTPServerSession, envelope: Envelope): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#answerStage(stage, session, envelope, (error) => (error ? reject(error) : resolve()));
    });
  }

  #answerLogin(...[auth, session, done]: LoginArguments): void {
    const { method, username = '', password, accessToken } = auth;
    // XCLIENT is only understood from clients that are trusted to have checked the login.
    const login =
      method === 'XCLIENT'
        ? Promise.resolve(username)
        : this.options.policy.checkLogin(session, username, password ?? accessToken ?? '');
    const acceptLogin = (name: string): void => {
      this.#answerStage('auth', session, {}, (error) => done(error, { user: { username: name } }));
    };
    const refuseLogin = (error: unknown): void => {
      const refusal = error instanceof Refusal ? error : new Refusal(454, 'The login cannot be checked now');
      this.#recordRefusal(session, { user: username }, refusal);
      // XOAUTH2 has a challenge before its 535, on which clients get a new token.
      const needsChallenge = method === 'XOAUTH2' && refusal.responseCode === 535;
      if (needsChallenge) done(null, { data: { status: '401', schemes: 'bearer' } });
      else done(refusal);
    };
    login.then(acceptLogin, refuseLogin);
  }

  /** Returns a refusal while the server is shutting down or the disk is full. */
  #reasonToRefuseAllMail(): Refusal | undefined {
    if (this.options.closing.aborted) return new Refusal(421, 'Shutting down');
    try {
      this.options.writer.disk.assertRoom();
      return undefined;
    } catch (error) {
      return refusalForStoreError(error);
    }
  }

  /** Calls `done` with the refusal if one is given. Otherwise it first plays the stage's scripted fault, if any. */
  #answerStage(
    stage: FaultStage,
    session: SMTPServerSession,
    addresses: FaultAddresses,
    done: Done,
    refusal?: Refusal,
  ): void {
    this.options.writer.noteActivity();
    if (refusal) {
      this.#recordRefusal(session, addresses, refusal);
      done(refusal);
      return;
    }
    const faultOrPromise = this.options.faults.take(stage, addresses);
    if (!faultOrPromise) {
      done();
      return;
    }
    void Promise.resolve(faultOrPromise).then((fault) => {
      if (fault) this.#playFault(stage, session, fault, done);
      else done();
    });
  }

  #playFault(stage: FaultStage, session: SMTPServerSession, fault: FaultToPlay, done: Done): void {
    const { counts, log, dropConnection, closing } = this.options;
    log.info({ stage, fault: fault.id }, 'Playing a scripted fault');
    const answer = (): void => {
      if (fault.drop) dropConnection(session.id);
      const code = fault.drop ? 421 : fault.code;
      if (code === undefined) {
        done();
        return;
      }
      counts.refused++;
      done(new Refusal(code, fault.message ?? 'Scripted fault'));
    };
    // A shutdown cuts the delay short.
    void sleep(fault.delay ?? 0, undefined, { signal: closing }).then(answer, answer);
  }

  #recordRefusal({ remoteAddress }: SMTPServerSession, details: object, refusal: Refusal): void {
    const { counts, log, onRefusal } = this.options;
    counts.refused++;
    onRefusal({ remoteAddress, reply: `${refusal.responseCode} ${refusal.message}` });
    log.warn({ remoteAddress, ...details }, `Refused: ${refusal.responseCode} ${refusal.message}`);
  }
}

type Done = (error?: Error) => void;
type LoginArguments = Parameters<NonNullable<SMTPServerOptions['onAuth']>>;
type MessageData = { isTooLarge: false; raw: Buffer } | { isTooLarge: true };

/** Reads a message to its end, but keeps no bytes of one that passes the size limit. Rejects if the client leaves. */
function readData(
  stream: SMTPServerDataStream,
  budget: ByteBudget<SMTPServerDataStream>,
): Promise<MessageData> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] = [];
    stream.on('data', (chunk: Buffer) => {
      if (!stream.sizeExceeded) {
        chunks.push(chunk);
        budget.take(stream, chunk.length);
      } else if (chunks.length > 0) {
        chunks = [];
        budget.release(stream);
      }
    });
    stream.on('end', () => {
      if (stream.sizeExceeded) resolve({ isTooLarge: true });
      else resolve({ isTooLarge: false, raw: joinChunks(chunks) });
      // The stream's listeners would otherwise keep a second copy of the message in memory.
      chunks = [];
    });
    stream.on('error', reject);
  });
}

/** Returns the chunks as one buffer. A single chunk is not copied. */
function joinChunks(chunks: Buffer[]): Buffer {
  const onlyChunk = chunks.length === 1 ? chunks[0] : undefined;
  return onlyChunk ?? Buffer.concat(chunks);
}

function refusalForStoreError(error: unknown): Refusal {
  const text = `Not stored (${formatErrorForUser(error)}), try again later`;
  const isDiskFull = /^(SQLITE|DISK)_FULL$/.test(errorCode(error));
  return isDiskFull ? new Refusal(452, `4.3.1 ${text}`) : new Refusal(451, text);
}
