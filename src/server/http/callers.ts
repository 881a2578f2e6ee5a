// Works out who is calling and what they may do. Routes reach mail only through the caller's own view of the folder.
import { timingSafeEqual } from 'node:crypto';
import type { HttpBindings } from '@hono/node-server';
import type { Context, MiddlewareHandler } from 'hono';
import { MailcaskError } from '../../base/errors.js';
import { sha256 } from '../../base/sha256.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { Config } from '../../config/schema.js';
import { ClientTurns } from '../auth/client-turns.js';
import { HttpUsers } from '../auth/http-users.js';
import { LoginThrottle } from '../auth/login-throttle.js';
import { hasLogin } from './access.js';
import { problem } from './problems.js';

/** Each right includes those before it. A reader who is confined to mailboxes has only `read`. */
const RIGHTS = ['read', 'read-all', 'admin'] as const;
export type Right = (typeof RIGHTS)[number];

export interface Caller {
  name: string;
  /** This is true if the name is that of a user or a token, and not one that all callers with a login share. */
  isNamed: boolean;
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

/** This matches an Authorization header in one of the schemes that are checked here. */
const CREDENTIAL = /^(basic|bearer) +(.*)$/i;
const HASHED_TOKEN_PREFIX = /^sha256:/i;

type NamedToken = Config['http']['tokens'][number];

/** Compares hashes in constant time, so that the time of an answer says nothing about the secret. */
function matchesHash(given: string, hash: string): boolean {
  return timingSafeEqual(Buffer.from(sha256(given)), Buffer.from(hash));
}

function matchesSecret(given: string, secret: string | undefined): boolean {
  return secret !== undefined && matchesHash(given, sha256(secret));
}

function matchesToken(given: string, { token }: NamedToken): boolean {
  if (!HASHED_TOKEN_PREFIX.test(token)) return matchesSecret(given, token);
  return matchesHash(given, token.replace(HASHED_TOKEN_PREFIX, '').toLowerCase());
}

function rightOf({ role, mailboxes }: NamedToken): Right {
  if (role === 'admin') return 'admin';
  return mailboxes ? 'read' : 'read-all';
}

/** Returns whom an Authorization header identifies, or undefined if its credential is missing or wrong. */
async function identify(
  config: Config['http'],
  users: HttpUsers,
  authorization: string,
): Promise<Identity | undefined> {
  if (!hasLogin(config)) return { name: 'anonymous', isNamed: false, right: 'admin' };
  const [, scheme = '', value = ''] = CREDENTIAL.exec(authorization) ?? [];
  if (!scheme) return undefined;
  const isBearer = /^bearer$/i.test(scheme);
  // A login has the form `user:secret`, and a bearer token is read as one without a user.
  const login = isBearer ? `:${value}` : Buffer.from(value, 'base64').toString();
  const secret = login.replace(/^[^:]*:/, '');

  // A named token counts in both schemes, because a browser can only send it as a password.
  const namedToken = config.tokens.find((token) => matchesToken(secret, token));
  if (namedToken) return { ...namedToken, isNamed: true, right: rightOf(namedToken) };
  if (isBearer)
    return matchesSecret(secret, config.token)
      ? { name: 'http.token', isNamed: false, right: 'admin' }
      : undefined;
  if (await users.accepts(login)) return { name: login.split(':')[0] ?? '', isNamed: true, right: 'admin' };
  // The user name that comes with http.password is the caller's own choice, so the audit log must not rely on it.
  return matchesSecret(secret, config.password)
    ? { name: 'http.password', isNamed: false, right: 'admin' }
    : undefined;
}

/** Returns the user name of a Basic credential without checking it, or `''` if there is none. */
export function claimedUserOf(authorization = ''): string {
  const [, scheme = '', value = ''] = CREDENTIAL.exec(authorization) ?? [];
  if (!/^basic$/i.test(scheme)) return '';
  // A login without a colon is all secret.
  return /^[^:]*(?=:)/.exec(Buffer.from(value, 'base64').toString())?.[0] ?? '';
}

function toCaller(
  cask: FrontEndCask,
  { name, isNamed, right, mailboxes }: Identity,
  address: string,
): Caller {
  return {
    name,
    isNamed,
    right,
    mailboxes,
    cask: cask.as({ actor: name, via: 'http', address: address.replace(/^::ffff:/, '') }, mailboxes),
  };
}

/** Returns middleware that checks the login. On every route, only an admin may use a method that changes something. */
export function requireCaller(cask: FrontEndCask, now: () => number): MiddlewareHandler {
  const { password, users, tokens } = cask.config.http;
  const takesPasswords = password !== undefined || users.length + tokens.length > 0;
  const challenge = takesPasswords ? 'Basic realm="Mailcask", charset="UTF-8"' : 'Bearer realm="Mailcask"';
  const throttle = new LoginThrottle(now);
  const httpUsers = new HttpUsers(users);
  const turns = new ClientTurns();

  /** Returns who is calling, or the answer that refuses the request. */
  async function checkLogin(authorization: string, address: string): Promise<Identity | Response> {
    // A browser first asks without a credential. That is no guess, so it neither counts nor waits.
    const hasCredential = CREDENTIAL.test(authorization);
    const wait = hasCredential ? throttle.remainingWait(address) : 0;
    if (wait > 0) return throttledProblem(wait);
    const identity = await identify(cask.config.http, httpUsers, authorization);
    if (identity) return identity;
    if (hasCredential) throttle.countFailureOnce(address, authorization);
    return problem(
      'UNAUTHORIZED',
      'The password or token is missing or wrong',
      {},
      { 'www-authenticate': challenge },
    );
  }

  return async (c, next) => {
    const authorization = c.req.header('authorization') ?? '';
    const address = (c.env as Partial<HttpBindings> | undefined)?.incoming?.socket.remoteAddress ?? '';
    // A client's checks take turns, so parallel requests guess no faster than one.
    const result = await turns.run(address, () => checkLogin(authorization, address));
    if (result instanceof Response) return result;
    c.set('caller', toCaller(cask, result, address));
    const onlyReads = c.req.method === 'GET' || c.req.method === 'HEAD';
    if (!onlyReads) requireRight(c, 'admin');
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

/** Throws `FORBIDDEN` unless the caller has this right. */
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

/** Returns the cask as the caller may see it. */
export const caskOf = (c: Context): FrontEndCask => c.get('caller').cask;
