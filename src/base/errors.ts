// Every error that Mailcask expects, and the two places that word one: for a user, and for the log.
import { printable } from './printable.js';

/** A failure with a known cause. Its message is one line that a user can act on. */
export class MailcaskError extends Error {
  override name = 'MailcaskError';

  constructor(
    /** Stable and upper case, such as `INVALID_QUERY`. Codes that start with `INVALID_` blame the input. */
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

/** The `code` of a Node, SQLite or Mailcask error, or `''`. */
export function errorCode(error: unknown): string {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : '';
}

/** Says what was being done when `cause` was thrown. */
export function failure(code: string, doing: string, cause: unknown): MailcaskError {
  return new MailcaskError(code, `${doing}: ${formatErrorForUser(cause)}`, { cause });
}

/** Words any error as one line without a stack, safe to print on a terminal. */
export function formatErrorForUser(error: unknown): string {
  if (!(error instanceof Error)) return printable(String(error));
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

/** Words any error as plain data for a log, with its causes. Only an unexpected one keeps its stack. */
export function formatErrorForLog(error: unknown): LoggedError {
  const describe = (thrown: unknown, depth: number): LoggedError => {
    if (!(thrown instanceof Error)) return { type: typeof thrown, message: String(thrown) };
    const code = errorCode(thrown);
    const logged: LoggedError = { type: thrown.name, message: thrown.message };
    if (code) logged.code = code;
    if (thrown.stack && (!code || code.startsWith('ERR_'))) logged.stack = thrown.stack;
    if (thrown.cause !== undefined && depth < MAX_LOGGED_CAUSES)
      logged.cause = describe(thrown.cause, depth + 1);
    return logged;
  };
  return describe(error, 0);
}

/** For `.catch`, where a message may have been deleted meanwhile. */
export function ignoreNotFound(error: unknown): undefined {
  if (errorCode(error) !== 'NOT_FOUND') throw error;
}

/** Whether the error means that stored data is gone or changed, and not that it cannot be read just now. */
export function isDamage(error: unknown): boolean {
  return error instanceof SyntaxError || /^(DAMAGED$|ENOENT$|ENOTDIR$|EISDIR$|Z_)/.test(errorCode(error));
}
