// Errors as RFC 9457 problems.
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

export function problem(
  code: string,
  detail: string,
  extra: object = {},
  headers: Record<string, string> = {},
): Response {
  const status = STATUS_BY_CODE[code] ?? (code.startsWith('INVALID_') ? 400 : 500);
  return new Response(
    JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], status, detail, code, ...extra }),
    {
      status,
      headers: { 'content-type': 'application/problem+json', ...headers },
    },
  );
}

export function problemFor(error: unknown, log: Log): Response {
  if (error instanceof HTTPException && error.status < 500) return problem('INVALID_REQUEST', error.message);
  const code = error instanceof MailcaskError ? error.code : 'INTERNAL';
  const response = problem(
    code,
    formatErrorForUser(error),
    error instanceof QueryError ? { position: error.position } : {},
  );
  if (response.status === 500)
    log.error({ error: formatErrorForLog(error) }, `A request failed: ${formatErrorForUser(error)}`);
  return response;
}
