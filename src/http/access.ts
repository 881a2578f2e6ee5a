// Who may call. A server on loopback is still open to every web page in the user's browser: directly, which
// Origin gives away, or through a DNS name that points here, which Host does.
import { timingSafeEqual } from 'node:crypto';
import type { MiddlewareHandler } from 'hono';
import { MailcaskError } from '../base/errors.js';
import { hostAndPort, isLoopback } from '../base/listen.js';
import { sha256 } from '../base/sha256.js';
import type { Config } from '../config/schema.js';
import { problem } from './problems.js';

type HttpConfig = Config['http'];

/** `/mail`, or `''` for the root. */
export const basePathOf = ({ basePath }: HttpConfig): string =>
  basePath.replace(/^\/?/, '/').replace(/\/$/, '');

const hasLogin = ({ password, token, users }: HttpConfig): boolean =>
  password !== undefined || token !== undefined || users.length > 0;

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

const same = (given: string, secret: string | undefined): boolean =>
  secret !== undefined && timingSafeEqual(Buffer.from(sha256(given)), Buffer.from(sha256(secret)));

export function requireCredentials(config: HttpConfig): MiddlewareHandler {
  const { password, token, users } = config;
  return async (c, next) => {
    if (!hasLogin(config)) return next();
    const [, scheme = '', value = ''] = /^(\w+) +(.*)$/.exec(c.req.header('authorization') ?? '') ?? [];
    if (/^bearer$/i.test(scheme) && same(value, token)) return next();
    const login = /^basic$/i.test(scheme) ? Buffer.from(value, 'base64').toString() : '';
    if (same(login.replace(/^[^:]*:/, ''), password) || users.some((user) => same(login, user)))
      return next();
    const challenge =
      password === undefined && users.length === 0
        ? 'Bearer realm="Mailcask"'
        : 'Basic realm="Mailcask", charset="UTF-8"';
    return problem(
      'UNAUTHORIZED',
      'The password or token is missing or wrong',
      {},
      { 'www-authenticate': challenge },
    );
  };
}
