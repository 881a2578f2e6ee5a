// Decides where requests may come from. A server on loopback is still open to every web page in the user's browser.
// A page that calls it directly is known by its Origin header, and one that uses a DNS name that points here by Host.
import type { Context, MiddlewareHandler } from 'hono';
import { MailcaskError } from '../../base/errors.js';
import { hostAndPort, isLoopback } from '../../base/listen.js';
import type { Config } from '../../config/schema.js';
import { isNamedOrigin, mayCarryCachedLogin } from './cors.js';
import { problem } from './problems.js';

type HttpConfig = Config['http'];

/** Returns the prefix of every route, such as `/mail`. It is empty when the routes are at the root. */
export const basePathOf = ({ basePath }: HttpConfig): string =>
  basePath.replace(/^\/?/, '/').replace(/\/$/, '');

export const hasLogin = ({ password, token, users, tokens }: HttpConfig): boolean =>
  password !== undefined || token !== undefined || users.length + tokens.length > 0;

/** Throws if HTTP would listen beyond loopback without a login, unless the user has allowed that. */
export function assertProtected(config: HttpConfig, origin: string | undefined): void {
  const { listen } = config;
  if (isLoopback(listen.host) || hasLogin(config) || config.allowUnauthenticated) return;
  // A variable of Mailpit or MailHog may be a leftover, which the user would not think of.
  const source = origin && /^M[PH]_/.test(origin) ? ` (from ${origin})` : '';
  throw new MailcaskError(
    'INVALID_CONFIG',
    `HTTP on ${hostAndPort(listen.host, listen.port)}${source} would show all mail to the network; set http.password or http.token, or pass --http-allow-unauthenticated`,
  );
}

function parseUrl(url: string): URL | undefined {
  return URL.canParse(url) ? new URL(url) : undefined;
}

/** Returns middleware that refuses a request whose Host or Origin header names another site. */
export function refuseForeignCallers(config: HttpConfig): MiddlewareHandler {
  const allowedUrls = config.allowedHosts
    .map((host) => parseUrl(host.includes('://') ? host : `http://${host}`))
    .filter((url) => url !== undefined);
  const checksHost = isLoopback(config.listen.host) || allowedUrls.length > 0;

  function isListed({ hostname, port }: URL): boolean {
    return allowedUrls.some((url) => url.hostname === hostname && (!url.port || url.port === port));
  }

  function isHostAllowed(host: URL | undefined): boolean {
    if (!host) return false;
    const withoutBrackets = host.hostname.replace(/^\[|\]$/g, '');
    return isLoopback(withoutBrackets) || isListed(host);
  }

  function isOriginAllowed(origin: URL | undefined, host: URL | undefined): boolean {
    if (!origin) return false;
    return origin.host === host?.host || isListed(origin);
  }

  function isAllowedByCors(c: Context, origin: string): boolean {
    if (isNamedOrigin(config.corsOrigins, origin)) return true;
    return config.corsOrigins.includes('*') && !(hasLogin(config) && mayCarryCachedLogin(c));
  }

  return async (c, next) => {
    const host = parseUrl(`http://${c.req.header('host') ?? ''}`);
    if (checksHost && !isHostAllowed(host)) {
      return problem(
        'FORBIDDEN',
        'The Host header names another server; add that name to http.allowedHosts if it is meant',
      );
    }
    const origin = c.req.header('origin');
    if (origin !== undefined && !isOriginAllowed(parseUrl(origin), host) && !isAllowedByCors(c, origin)) {
      return problem('FORBIDDEN', 'Requests from pages of another origin are refused');
    }
    return next();
  };
}

/** Returns whether a browser wants the answer as an image, as it does for an address in a message's HTML. */
export const isImageRequest = (c: Context): boolean =>
  c.req.header('sec-fetch-dest') === 'image' || /^image\//.test(c.req.header('accept') ?? '');

/**
 * Throws `FORBIDDEN` for a GET that a message or another site has made the browser send. Such a request has no Origin
 * header, so `refuseForeignCallers` lets it pass.
 */
export function refuseUnaskedRequest(c: Context): void {
  const isFromOtherSite = /^(cross|same)-site$/.test(c.req.header('sec-fetch-site') ?? '');
  if (isImageRequest(c) || (isFromOtherSite && c.req.header('origin') === undefined))
    throw new MailcaskError('FORBIDDEN', 'An image or a page of another site cannot start a check');
}
