// Defines what a test sees of a sink, which is the same whether the sink runs in this process or elsewhere.
import type { FaultRule } from '../config/fault-rules.js';
import type { FullMessage, Message } from '../message/types.js';
import type { Fault } from '../server/smtp/fault-script.js';

/** A string matches as a substring in any letter case, but a whole address matches only itself. */
export type Pattern = string | RegExp;

/**
 * Every key that is given must match. Where a key stands for a list, such as the recipients, one match is enough.
 */
export interface MailPattern {
  from?: Pattern;
  /** This also matches the envelope's recipients. */
  to?: Pattern;
  cc?: Pattern;
  /** This also matches the envelope's recipients that no header names. */
  bcc?: Pattern;
  replyTo?: Pattern;
  subject?: Pattern;
  text?: Pattern;
  html?: Pattern;
  /** This matches a link's address or its text. */
  link?: Pattern;
  /** This matches an attachment's name. */
  filename?: Pattern;
  messageId?: Pattern;
  mailbox?: Pattern;
  tag?: Pattern;
  headers?: Record<string, Pattern>;
}

/** A filter is a search query, a pattern, or a predicate. */
export type MailFilter = string | MailPattern | ((mail: FullMessage) => boolean | Promise<boolean>);

export interface WaitForOptions {
  /** The timeout is a number of milliseconds, or a time such as `10s`. */
  timeout?: number | string | undefined;
}

export interface MailView {
  /** Returns the earliest match, whether it came before this call or comes within the timeout (default 4 s). */
  waitFor(filter?: MailFilter, options?: WaitForOptions & { count?: undefined }): Promise<FullMessage>;
  /** Returns the earliest `count` matches, in the order of their arrival. */
  waitFor(
    filter: MailFilter | undefined,
    options: WaitForOptions & { count: number },
  ): Promise<FullMessage[]>;
  /** Rejects as soon as there is a match, and resolves after the timeout (default 500 ms) without one. */
  expectNone(filter?: MailFilter, options?: WaitForOptions): Promise<void>;
  /** Returns all matches so far, newest first. */
  list(filter?: MailFilter): Promise<FullMessage[]>;
  /** Deletes the mail of this inbox or sink. */
  clear(): Promise<void>;
}

/** An inbox has the mail for one address. A wait passes over what earlier waits on this inbox have returned. */
export interface Inbox extends MailView {
  readonly address: string;
  /** Scripts a fault for this address only. */
  fail(rule: Omit<FaultRule, 'to'>): Promise<Fault>;
}

export interface Faults {
  add(rule: FaultRule): Promise<Fault>;
  list(): Promise<Fault[]>;
  remove(id: string): Promise<void>;
  clear(): Promise<void>;
}

/** These options can be passed to `nodemailer.createTransport` as they are. */
export interface SmtpOptions {
  host: string;
  port: number;
  /** This is set if the sink has made its own certificate. `ca` is the authority to trust, in PEM. */
  tls?: { ca: string; servername?: string };
}

export interface Sink extends MailView, AsyncDisposable {
  /** This can be passed to `nodemailer.createTransport` as it is. */
  readonly smtp: SmtpOptions;
  /** This is the same for TLS from the first byte. Only a sink from `startSink` with `smtps.listen` has it. */
  readonly smtps?: (SmtpOptions & { secure: true }) | undefined;
  /** This is the URL of the HTTP API. */
  readonly url: string;
  readonly faults: Faults;
  /** Returns an inbox for the given address, or else for a new address that no other test has. */
  inbox(address?: string): Inbox;
  raw(id: string): Promise<Buffer>;
  attachment(id: string, attachmentId: string): Promise<Buffer>;
  /** Ends pending waits. A sink from `startSink` also stops, and removes its temporary folder. */
  close(): Promise<void>;
}

/** A view gets its mail from a source. */
export interface MailSource {
  /** Returns the first match after the cursor. If none comes within the timeout, it returns the nearest misses. */
  next(
    query: string,
    cursor: string,
    timeout: number,
    signal: AbortSignal,
  ): Promise<{ messages: FullMessage[]; cursor: string; nearMisses?: Message[] }>;
  delete(id: string): Promise<unknown>;
  deleteAll(): Promise<void>;
}

/** A backend has all that differs between a sink in this process and one elsewhere. */
export type SinkBackend = MailSource &
  Pick<Sink, 'smtp' | 'smtps' | 'url' | 'faults' | 'raw' | 'attachment' | 'close'>;
