// From where one may call. A server on loopback is still open to every web page in the user's browser: directly, which
// Origin gives away, or through a DNS name that points here, which Host does.

import type { MiddlewareHandler } from 'hono';
import { MailcaskError } from '../../base/errors.js';
import { hostAndPort, isLoopback } from '../../base/listen.js';

import type { Config } from '../../config/schema.js';
import { problem } from './problems.js';

type HttpConfig = Config['http'];

/** `/mail`, or `''` for the root. */
export const basePathOf = ({ basePath }: HttpConfig): string =>
  basePath.replace(/^\/?/, '/').replace(/\/$/, '');

export const hasLogin = ({ password, token, users, tokens }: HttpConfig): boolean =>
  password !== undefined || token !== undefined || users.length + tokens.length > 0;

export function assertProtected(config: HttpConfig): void {
  const { listen } = config;
  if (isLoopback(listen.host) || hasLogin(config) || config.allowUnauthenticated) return;
  throw new MailcaskError(
    'INVALID_CONFIG',
    `HTTP on ${hostAndPort(listen.host, listen.port)} would show all mail to the network; set http.password or http.token, or pass --http-allow-unauthenticated`,
  );
}

function parse(url: string): URL | undefined {
  return URL.canParse(url) ? new URL(url) : undefined;
}

export function refuseForeignCallers(config: HttpConfig): MiddlewareHandler {
  const allowed = config.allowedHosts.flatMap(
    (host) => parse(host.includes('://') ? host : `http://${host}`) ?? [],
  );
  const isAllowed = ({ hostname, port }: URL): boolean =>
    allowed.some((url) => url.hostname === hostname && (!url.port || url.port === port));
  const checksHost = isLoopback(config.listen.host) || allowed.length > 0;

  return async (c, next) => {
    const host = parse(`http://${c.req.header('host') ?? ''}`);
    if (checksHost && !(host && (isLoopback(host.hostname.replace(/^\[|\]$/g, '')) || isAllowed(host)))) {
      return problem(
        'FORBIDDEN',
        'The Host header names another server; add that name to http.allowedHosts if it is meant',
      );
    }
    const origin = c.req.header('origin');
    const url = origin === undefined ? undefined : parse(origin);
    if (origin !== undefined && !(url && (url.host === host?.host || isAllowed(url)))) {
      return problem('FORBIDDEN', 'Requests from pages of another origin are refused');
    }
    return next();
  };
}
