// The library. What is exported here never breaks, so it is kept small.
export { FormatterError, FormatterRegistryError, UnsupportedFormatError } from './formats/write/errors.js';
export type { BagPosition, Email, FormatterOptions, IFileFormatter } from './formats/write/formatter.js';
export { createRegistry } from './formats/write/formatters/built-in.js';
export { JsonFormatter } from './formats/write/formatters/json.js';
export { MboxFormatter } from './formats/write/formatters/mbox.js';
export { StreamingFormatter } from './formats/write/formatters/streaming-formatter.js';
export {
  ArchiveManager,
  type ArchiveResult,
  type ExportOptions,
  type RollOptions,
} from './cask/archive-manager.js';
export { FileFormatterRegistry } from './formats/write/registry.js';
export type { Archive } from './cask/archive/archive-list.js';
export { ValidationResult, type ValidationIssue } from './formats/write/validation.js';
export { MailcaskError, formatErrorForLog, formatErrorForUser } from './base/errors.js';
export type { Log } from './base/log.js';
export {
  QueryError,
  type AuditEntry,
  type Cask,
  type ListOptions,
  type MessageChanges,
  type MessagePage,
  type Status,
  type WaitOptions,
  type WaitResult,
} from './cask/cask.js';
export {
  MboxFile,
  readMbox,
  type MboxIndexEntry,
  type MboxMessage,
  type MboxOptions,
} from './formats/read/mbox-reader.js';
export type {
  Address,
  Attachment,
  Envelope,
  FullMessage,
  Journal,
  JournalRecipient,
  Link,
  Message,
} from './message/types.js';
export type { AuditPage } from './cask/store/audit-trail.js';
export type { Hold } from './cask/custody/holds.js';
export type { Expiry } from './cask/custody/retention.js';
export type { Obstacle } from './cask/gate/obstacles.js';
export type { PromoteOptions, Promotion } from './cask/gate/promotion.js';
export type { Backup } from './cask/proof/backup.js';
export type { Verification } from './cask/proof/verify/verification.js';
export type { BucketStatus } from './cask/bucket/bucket-status.js';
export type { SyncOptions, SyncResult } from './cask/bucket/bucket-sync.js';
export { openCask, type CaskOptions } from './cask/open-cask.js';
export type { FaultRule } from './config/fault-rules.js';
export { generateMail, type GenerateOptions, type GeneratedMail } from './testing/generate/generate-mail.js';
export type { Draft, KindContext, MailKind } from './testing/generate/kinds.js';
export type { Fault } from './server/smtp/fault-script.js';
export { connectSink, type ConnectOptions } from './testing/connect-sink.js';
export { startSink, type SinkOptions } from './testing/start-sink.js';
export type { Inbox, MailFilter, MailPattern, Sink, SmtpOptions, WaitForOptions } from './testing/types.js';
