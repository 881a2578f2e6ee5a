// Who is calling, and what they may do. Routes reach mail only through the caller's own view of the data folder.
import { timingSafeEqual } from 'node:crypto';
import type { HttpBindings } from '@hono/node-server';
import type { Context, MiddlewareHandler } from 'hono';
import { MailcaskError } from '../../base/errors.js';
import { LoginThrottle } from '../auth/login-throttle.js';
import { sha256 } from '../../base/sha256.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { Config } from '../../config/schema.js';
import { hasLogin } from './access.js';
import { problem } from './problems.js';

/** Each includes those before it. `read` is all that a reader who is confined to mailboxes has. */
const RIGHTS = ['read', 'read-all', 'admin'] as const;
export type Right = (typeof RIGHTS)[number];

export interface Caller {
  name: string;
  right: Right;
  mailboxes?: readonly string[] | undefined;
  cask: FrontEndCask;
}

declare module 'hono' {
  interface ContextVariableMap {
    caller: Caller;
  }
}

type Identity = Omit<Caller, 'cask'>;

/** An Authorization header in one of the schemes that are checked here. */
const CREDENTIAL = /^(basic|bearer) +(.*)$/i;

const hasHash = (given: string, hash: string): boolean =>
  timingSafeEqual(Buffer.from(sha256(given)), Buffer.from(hash));
const same = (given: string, secret: string | undefined): boolean =>
  secret !== undefined && hasHash(given, sha256(secret));

function identify(config: Config['http'], authorization = ''): Identity | undefined {
  if (!hasLogin(config)) return { name: 'anonymous', right: 'admin' };
  const [, scheme = '', value = ''] = CREDENTIAL.exec(authorization) ?? [];
  const isBearer = /^bearer$/i.test(scheme);
  const login = isBearer ? `:${value}` : Buffer.from(value, 'base64').toString();
  const secret = login.replace(/^[^:]*:/, '');
  // A browser can only send a token as a password.
  const named = config.tokens.find(({ token }) =>
    /^sha256:/i.test(token) ? hasHash(secret, token.slice(7).toLowerCase()) : same(secret, token),
  );
  if (named)
    return { ...named, right: named.role === 'admin' ? 'admin' : named.mailboxes ? 'read' : 'read-all' };
  if (isBearer) return same(secret, config.token) ? { name: 'http.token', right: 'admin' } : undefined;
  if (config.users.some((user) => same(login, user)))
    return { name: login.split(':')[0] ?? '', right: 'admin' };
  // The user name that comes with it is the caller's own choice, and so no name for an audit log.
  return same(secret, config.password) ? { name: 'http.password', right: 'admin' } : undefined;
}

/** This check is not throttled, so a request must pass `requireCaller` before it may learn the result. */
export function callerFor(
  cask: FrontEndCask,
  authorization: string | undefined,
  address = '',
): Caller | undefined {
  const identity = identify(cask.config.http, authorization);
  if (!identity) return undefined;
  const { name, right, mailboxes } = identity;
  return {
    name,
    right,
    mailboxes,
    cask: cask.as({ actor: name, via: 'http', address: address.replace(/^::ffff:/, '') }, mailboxes),
  };
}

/** Whatever route it is, only an admin gets past here with a method that can change something. */
export function requireCaller(cask: FrontEndCask, now: () => number): MiddlewareHandler {
  const { password, users, tokens } = cask.config.http;
  const challenge =
    password === undefined && users.length + tokens.length === 0
      ? 'Bearer realm="Mailcask"'
      : 'Basic realm="Mailcask", charset="UTF-8"';
  const throttle = new LoginThrottle(now);
  return async (c, next) => {
    const authorization = c.req.header('authorization') ?? '';
    const address = (c.env as Partial<HttpBindings> | undefined)?.incoming?.socket.remoteAddress ?? '';
    // A browser first asks without a credential. That is no guess, so it neither counts nor waits.
    const hasCredential = CREDENTIAL.test(authorization);
    // Nothing is awaited between this look and the count, so parallel requests guess no faster than one.
    const wait = hasCredential ? throttle.remainingWait(address) : 0;
    if (wait > 0) return throttledProblem(wait);
    const caller = callerFor(cask, authorization, address);
    if (!caller) {
      if (hasCredential) throttle.countFailureOnce(address, authorization);
      return problem(
        'UNAUTHORIZED',
        'The password or token is missing or wrong',
        {},
        { 'www-authenticate': challenge },
      );
    }
    c.set('caller', caller);
    if (!/^(GET|HEAD)$/.test(c.req.method)) requireRight(c, 'admin');
    return next();
  };
}

function throttledProblem(wait: number): Response {
  const seconds = Math.ceil(wait / 1000);
  return problem(
    'THROTTLED',
    `Too many wrong logins came from this address; try again in ${seconds} s`,
    {},
    { 'retry-after': String(seconds) },
  );
}

export function requireRight(c: Context, needed: Right): void {
  const { name, right } = c.get('caller');
  if (RIGHTS.indexOf(right) >= RIGHTS.indexOf(needed)) return;
  throw new MailcaskError(
    'FORBIDDEN',
    needed === 'admin'
      ? `This needs the admin role, and "${name}" is a reader`
      : `This tells of all mailboxes, and "${name}" is confined to some`,
  );
}

export const caskOf = (c: Context): FrontEndCask => c.get('caller').cask;
