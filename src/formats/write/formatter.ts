// The contract of an archive format.
import type { FullMessage, Message } from '../../message/types.js';
import type { BagPosition } from '../../bag/bag-format.js';
import type { ValidationResult } from './validation.js';

export type { BagPosition };

/** The full message, and its exact bytes in base64. */
export interface Email extends FullMessage {
  raw: string;
}

export interface FormatterOptions {
  /** False leaves attachments out of the formats that list them, and with them `raw`. Default true. */
  includeAttachments?: boolean;
  /** Adds totals and the date range, in the formats that have a place for them. Default false. */
  includeMetadata?: boolean;
  /** Default false. */
  prettyPrint?: boolean;
  /** An export is split between messages into files of at most this size. `formatEmails` refuses to exceed it. */
  maxSizeBytes?: number;
  /** Puts the envelope before each message as trace headers, in mbox, zip and Maildir. Default false. */
  includeEnvelope?: boolean;
  /** Given by a roll: where the bag's mbox has an email. Ask in the order of the emails. */
  locate?: (id: string) => Promise<BagPosition>;
  /** A format's own keys, such as mbox's `dialect`. */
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
  /** Without the dot. */
  getFileExtension(): string;
  getFormatName(): string;
  /** A formatter that streams is asked about one email at a time. */
  validateEmails(emails: readonly Email[]): ValidationResult;
  formatEmails(emails: readonly Email[], options?: FormatterOptions): Promise<string>;
  /** The streaming form. Without it, a roll or an export holds all of its emails in memory. */
  formatStream?(emails: AsyncIterable<Email>, options?: FormatterOptions): AsyncIterable<Uint8Array>;
}

/** A message with its bytes, not parsed again. All that the formats which copy bytes need. */
export interface RawEmail extends Message {
  bytes: Buffer;
}

/** The part of that which they read. */
export type CopiedEmail = Pick<
  RawEmail,
  'id' | 'bytes' | 'envelope' | 'receivedAt' | 'mailbox' | 'read' | 'tags'
>;
