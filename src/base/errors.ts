// This file defines the error that Mailcask throws on purpose, and formats any error for a user or for the log.
import { isNativeError } from 'node:util/types';
import { printable } from './printable.js';

/** Reports a failure with a known cause. Its message is one line that a user can act on. */
export class MailcaskError extends Error {
  override name = 'MailcaskError';

  constructor(
    /** The code is stable and upper case, such as `INVALID_QUERY`. Codes that start with `INVALID_` blame the input. */
    readonly code: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

const SYSTEM_CAUSES: readonly (readonly [RegExp, string])[] = [
  [/^(EACCES|EPERM)$/, 'permission denied'],
  [/^(ENOSPC|SQLITE_FULL)$/, 'the disk is full'],
  [/^EDQUOT$/, 'the disk quota is used up'],
  [/^EFBIG$/, 'the file is larger than the system allows'],
  [/^EROFS$/, 'the file system is read-only'],
  [/^ENOENT$/, 'no such file or folder'],
  [/^(ENOTDIR|EEXIST)$/, 'a file is in the way'],
  [/^EISDIR$/, 'a folder is in the way'],
  [/^EADDRINUSE$/, 'the port is in use'],
  [/^ECONNREFUSED$/, 'nothing listens there'],
  [/^EADDRNOTAVAIL$/, 'this machine has no such address'],
  [/^(ENOTFOUND|EAI_AGAIN)$/, 'the host name is unknown'],
  [/^SQLITE_BUSY/, 'another process has locked the database'],
  [/^SQLITE_(READONLY|CANTOPEN)/, 'the database cannot be opened for writing'],
  [/^SQLITE_(CORRUPT|NOTADB)/, 'the database file is damaged'],
];

/** An error that has crossed the border of a test runner's sandbox is not an instance of this side's `Error`. */
function isError(value: unknown): value is Error {
  return value instanceof Error || isNativeError(value);
}

/** Returns the `code` of a Node, SQLite or Mailcask error, or `''` if it has none. */
export function errorCode(error: unknown): string {
  return isError(error) && 'code' in error && typeof error.code === 'string' ? error.code : '';
}

/** Returns an error whose message says what was being done when `cause` was thrown, and why it failed. */
export function wrapError(code: string, doing: string, cause: unknown): MailcaskError {
  return new MailcaskError(code, `${doing}: ${formatErrorForUser(cause)}`, { cause });
}

/** Returns any error as one line without a stack, which is safe to print on a terminal. */
export function formatErrorForUser(error: unknown): string {
  if (!isError(error)) return printable(String(error));
  const cause = SYSTEM_CAUSES.find(([codes]) => codes.test(errorCode(error)))?.[1];
  if (!cause) return printable(error.message);
  return printable('path' in error && typeof error.path === 'string' ? `${cause} (${error.path})` : cause);
}

export interface LoggedError {
  type: string;
  message: string;
  code?: string;
  stack?: string;
  cause?: LoggedError;
}

const MAX_LOGGED_CAUSES = 5;

/** Returns any error and its causes as plain data for a log. Only an unexpected error keeps its stack. */
export function formatErrorForLog(error: unknown): LoggedError {
  const describe = (thrown: unknown, depth: number): LoggedError => {
    if (!isError(thrown)) return { type: typeof thrown, message: String(thrown) };
    const code = errorCode(thrown);
    const logged: LoggedError = { type: thrown.name, message: thrown.message };
    if (code) logged.code = code;
    const isUnexpected = !code || code.startsWith('ERR_');
    if (thrown.stack && isUnexpected) logged.stack = thrown.stack;
    if (thrown.cause !== undefined && depth < MAX_LOGGED_CAUSES)
      logged.cause = describe(thrown.cause, depth + 1);
    return logged;
  };
  return describe(error, 0);
}

/** Rethrows any error but `NOT_FOUND`. Pass it to `.catch` where a message may have been deleted meanwhile. */
export function ignoreNotFound(error: unknown): undefined {
  if (errorCode(error) !== 'NOT_FOUND') throw error;
}

/** Returns true if the error means that an object is in cold storage. It is neither damaged nor gone. */
export function isCold(error: unknown): boolean {
  return errorCode(error) === 'COLD';
}

/** Returns true if the error means that stored data is gone or changed, rather than unreadable for the moment. */
export function isDamage(error: unknown): boolean {
  return error instanceof SyntaxError || /^(DAMAGED$|ENOENT$|ENOTDIR$|EISDIR$|Z_)/.test(errorCode(error));
}
