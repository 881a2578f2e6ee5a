// Defines what an archive format must implement, and what it is given.
import type { BagPosition } from '../../bag/bag-format.js';
import type { FullMessage, Message } from '../../message/types.js';
import type { ValidationResult } from './validation.js';

export type { BagPosition };

/** An email is the full message, with its exact bytes in base64 as `raw`. */
export interface Email extends FullMessage {
  raw: string;
}

export interface FormatterOptions {
  /** False leaves attachments out of the formats that list them, and with them `raw`. The default is true. */
  includeAttachments?: boolean;
  /** Adds totals and the date range, in the formats that have a place for them. The default is false. */
  includeMetadata?: boolean;
  /** Indents the JSON format. The default is false. */
  prettyPrint?: boolean;
  /** An export is split between messages into files of at most this size. `formatEmails` refuses to exceed it. */
  maxSizeBytes?: number;
  /** Puts the envelope before each message as trace headers, in mbox, zip and Maildir. The default is false. */
  includeEnvelope?: boolean;
  /**
   * Returns where the bag's mbox has an email. Only a roll gives this option. Call it in the order of the emails.
   */
  locate?: (id: string) => Promise<BagPosition>;
  /** A format may have keys of its own, such as mbox's `dialect`. */
  [key: string]: unknown;
}

/**
 * @example
 * registry.registerFormatter({
 *   getFileExtension: () => 'txt',
 *   getFormatName: () => 'Subjects',
 *   validateEmails: () => new ValidationResult(),
 *   formatEmails: async (emails) => emails.map((email) => `${email.subject}\n`).join(''),
 * });
 */
export interface IFileFormatter {
  /** Returns the file extension, without the dot. */
  getFileExtension(): string;
  getFormatName(): string;
  /** A formatter that streams is asked about one email at a time. */
  validateEmails(emails: readonly Email[]): ValidationResult;
  formatEmails(emails: readonly Email[], options?: FormatterOptions): Promise<string>;
  /** Writes the emails as a stream. Without this method, a roll or an export holds all of its emails in memory. */
  formatStream?(emails: AsyncIterable<Email>, options?: FormatterOptions): AsyncIterable<Uint8Array>;
}

/** A raw email is a message with its bytes, not parsed again. The formats that copy bytes need no more. */
export interface RawEmail extends Message {
  bytes: Buffer;
}

/** The formats that copy bytes read only these keys of a raw email. */
export type CopiedEmail = Pick<
  RawEmail,
  'id' | 'bytes' | 'envelope' | 'receivedAt' | 'mailbox' | 'read' | 'tags'
>;
