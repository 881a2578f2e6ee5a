// Turns errors into the problem responses of RFC 9457.
import { STATUS_CODES } from 'node:http';
import { HTTPException } from 'hono/http-exception';
import { MailcaskError, formatErrorForLog, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { QueryError } from '../../cask/cask.js';

const STATUS_BY_CODE: Readonly<Record<string, number>> = {
  UNSUPPORTED_FORMAT: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  TIMEOUT: 404,
  METHOD_NOT_ALLOWED: 405,
  HELD: 409,
  COLD: 409,
  LOOP: 409,
  RELAY_FAILED: 502,
  BUCKET_FAILED: 502,
  EXISTS: 409,
  TOO_LARGE: 413,
  VALIDATION_FAILED: 422,
  THROTTLED: 429,
  NOT_OFFERED: 501,
  CLOSED: 503,
  INDEX_FAILED: 503,
  NOT_READY: 503,
  AUDIT_FAILED: 503,
  DISK_FULL: 507,
};

/** Returns the response for an error code. The members of `extra` are added to its body. */
export function problem(
  code: string,
  detail: string,
  extra: object = {},
  headers: Record<string, string> = {},
): Response {
  const status = STATUS_BY_CODE[code] ?? (code.startsWith('INVALID_') ? 400 : 500);
  const body = { type: 'about:blank', title: STATUS_CODES[status], status, detail, code, ...extra };
  return new Response(JSON.stringify(body), {
    status,
    headers: { 'content-type': 'application/problem+json', ...headers },
  });
}

/** Returns the response for a thrown error, and logs the error if the status is 500. */
export function problemForError(error: unknown, log: Log): Response {
  if (error instanceof HTTPException && error.status < 500) return problem('INVALID_REQUEST', error.message);
  const code = error instanceof MailcaskError ? error.code : 'INTERNAL';
  const extra = error instanceof QueryError ? { position: error.position } : {};
  const response = problem(code, formatErrorForUser(error), extra);
  if (response.status === 500)
    log.error({ error: formatErrorForLog(error) }, `A request failed: ${formatErrorForUser(error)}`);
  return response;
}
