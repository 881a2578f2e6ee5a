// Lets the pages that `http.corsOrigins` names call the API from a browser.
import type { Context, MiddlewareHandler } from 'hono';

const PREFLIGHT_HEADERS = {
  'access-control-allow-methods': 'GET, HEAD, POST, PUT, PATCH, DELETE',
  'access-control-max-age': '600',
};

/** Returns whether an entry names the origin. An entry without a scheme names a host, on any port unless it has one. */
export function isNamedOrigin(corsOrigins: readonly string[], origin: string): boolean {
  if (!URL.canParse(origin)) return false;
  const given = new URL(origin);
  return corsOrigins.some((entry) => {
    if (entry === '*') return false;
    if (entry.includes('://')) return new URL(entry).origin === given.origin;
    const named = new URL(`${given.protocol}//${entry}`);
    const hasPort = /:\d+\/?$/.test(entry);
    return hasPort ? named.host === given.host : named.hostname === given.hostname;
  });
}

/**
 * Returns whether a browser sends this request to any site without asking first, together with a login that it has
 * cached. `*` must not let every page act under that login.
 */
export function mayCarryCachedLogin(c: Context): boolean {
  if (c.req.header('upgrade') !== undefined) return true;
  return c.req.method === 'POST' && !/^application\/json\s*(;|$)/i.test(c.req.header('content-type') ?? '');
}

/** Returns the sources that may show a message in a frame, for a Content-Security-Policy. */
export function frameAncestorsOf(corsOrigins: readonly string[]): string {
  const sources = corsOrigins.flatMap((entry) => {
    if (entry === '*' || entry.includes('://')) return entry;
    const host = entry.replace(/\/$/, '');
    const withPort = /:\d+$/.test(host) ? host : `${host}:*`;
    return [`http://${withPort}`, `https://${withPort}`];
  });
  return ["'self'", ...sources].join(' ');
}

/** Returns middleware that answers preflights, which come without a login, and adds the headers of CORS. */
export function answerCors(corsOrigins: readonly string[]): MiddlewareHandler {
  return async (c, next) => {
    const origin = c.req.header('origin') ?? '';
    const isNamed = isNamedOrigin(corsOrigins, origin);
    if (!isNamed && !corsOrigins.includes('*')) return next();
    const isPreflight = c.req.method === 'OPTIONS' && c.req.header('access-control-request-method');
    if (isPreflight) {
      const allowedHeaders = c.req.header('access-control-request-headers') ?? '';
      c.res = c.body(null, 204, { ...PREFLIGHT_HEADERS, 'access-control-allow-headers': allowedHeaders });
    } else {
      await next();
    }
    const { headers } = c.res;
    headers.set('access-control-allow-origin', isNamed ? origin : '*');
    if (isNamed) headers.set('access-control-allow-credentials', 'true');
    headers.set('access-control-expose-headers', 'Content-Disposition, Retry-After');
    headers.append('vary', 'Origin');
  };
}
