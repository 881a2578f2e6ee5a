// What a test sees of a sink, the same whether it runs in this process or elsewhere.
import type { FaultRule } from '../config/fault-rules.js';
import type { FullMessage, Message } from '../message/types.js';
import type { Fault } from '../server/smtp/fault-script.js';

/** A string matches as a substring in any letter case, but a whole address only itself. */
export type Pattern = string | RegExp;

/** All that are given must match. One of a list, such as the recipients, is enough. */
export interface MailPattern {
  from?: Pattern;
  /** Also the envelope's recipients. */
  to?: Pattern;
  cc?: Pattern;
  /** Also the envelope's recipients that no header names. */
  bcc?: Pattern;
  replyTo?: Pattern;
  subject?: Pattern;
  text?: Pattern;
  html?: Pattern;
  /** A link's address or text. */
  link?: Pattern;
  /** An attachment's name. */
  filename?: Pattern;
  messageId?: Pattern;
  mailbox?: Pattern;
  tag?: Pattern;
  headers?: Record<string, Pattern>;
}

/** A query, a pattern, or a predicate. */
export type MailFilter = string | MailPattern | ((mail: FullMessage) => boolean | Promise<boolean>);

export interface WaitForOptions {
  /** Milliseconds, or a time such as `10s`. */
  timeout?: number | string | undefined;
}

export interface MailView {
  /** The earliest match, whether it came before this call or comes within the timeout (default 4 s). */
  waitFor(filter?: MailFilter, options?: WaitForOptions & { count?: undefined }): Promise<FullMessage>;
  /** The earliest `count` matches, in the order of their arrival. */
  waitFor(
    filter: MailFilter | undefined,
    options: WaitForOptions & { count: number },
  ): Promise<FullMessage[]>;
  /** Rejects as soon as there is a match, and resolves after the timeout (default 500 ms) without one. */
  expectNone(filter?: MailFilter, options?: WaitForOptions): Promise<void>;
  /** All matches so far, newest first. */
  list(filter?: MailFilter): Promise<FullMessage[]>;
  /** Deletes its mail. */
  clear(): Promise<void>;
}

/** The mail for one address. A wait passes over what earlier waits on this inbox have returned. */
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

export interface Sink extends MailView, AsyncDisposable {
  /** Suits `nodemailer.createTransport` as it is. */
  readonly smtp: { host: string; port: number };
  /** Of the HTTP API. */
  readonly url: string;
  readonly faults: Faults;
  /** An address that no other test has, or the one that is given. */
  inbox(address?: string): Inbox;
  raw(id: string): Promise<Buffer>;
  attachment(id: string, attachmentId: string): Promise<Buffer>;
  /** Ends pending waits. A sink from `startSink` also stops, and removes its temporary folder. */
  close(): Promise<void>;
}

/** Where a view gets its mail. */
export interface MailSource {
  /** The first match after the cursor, or else the nearest misses. */
  next(
    query: string,
    cursor: string,
    timeout: number,
    signal: AbortSignal,
  ): Promise<{ messages: FullMessage[]; cursor: string; nearMisses?: Message[] }>;
  delete(id: string): Promise<unknown>;
  deleteAll(): Promise<void>;
}

/** What differs between a sink in this process and one elsewhere. */
export type SinkBackend = MailSource & Pick<Sink, 'smtp' | 'url' | 'faults' | 'raw' | 'attachment' | 'close'>;
