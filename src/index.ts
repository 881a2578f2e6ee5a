// The library. What is exported here never breaks, so it is kept small.
export { FormatterError, FormatterRegistryError, UnsupportedFormatError } from './archive/errors.js';
export type { BagPosition, Email, FormatterOptions, IFileFormatter } from './archive/formatter.js';
export { createRegistry } from './archive/formatters/built-in.js';
export { JsonFormatter } from './archive/formatters/json.js';
export { MboxFormatter } from './archive/formatters/mbox.js';
export { StreamingFormatter } from './archive/formatters/streaming-formatter.js';
export {
  ArchiveManager,
  type ArchiveResult,
  type ExportOptions,
  type RollOptions,
} from './archive/manager.js';
export { FileFormatterRegistry } from './archive/registry.js';
export type { Archive } from './archive/rolls.js';
export { ValidationResult, type ValidationIssue } from './archive/validation.js';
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
} from './cask.js';
export {
  MboxFile,
  readMbox,
  type MboxIndexEntry,
  type MboxMessage,
  type MboxOptions,
} from './import/mbox-reader.js';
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
export type { AuditPage } from './custody/audit-trail.js';
export type { Hold } from './custody/holds.js';
export type { Expiry } from './custody/retention.js';
export type { Obstacle } from './gate/obstacles.js';
export type { PromoteOptions, Promotion } from './gate/promotion.js';
export type { Backup } from './proof/backup.js';
export type { Verification } from './proof/verification.js';
export type { BucketStatus } from './sync/bucket-status.js';
export type { SyncOptions, SyncResult } from './sync/bucket-sync.js';
export { openCask, type CaskOptions } from './open-cask.js';
export type { FaultRule } from './config/fault-rules.js';
export { generateMail, type GenerateOptions, type GeneratedMail } from './generate/generate-mail.js';
export type { Draft, KindContext, MailKind } from './generate/kinds.js';
export type { Fault } from './smtp/fault-script.js';
export { connectSink, type ConnectOptions } from './testing/connect-sink.js';
export { startSink } from './testing/start-sink.js';
export type { Inbox, MailFilter, MailPattern, Sink, WaitForOptions } from './testing/types.js';
