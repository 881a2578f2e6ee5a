// Asks for the status of one URL. The host's name is looked up once, and the connection goes to the addresses that were
// then checked. A name that leads elsewhere at a second look-up therefore gains nothing.
import type { LookupAddress } from 'node:dns';
import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { MailcaskError } from '../../base/errors.js';
import { VERSION } from '../../base/version.js';
import { hostOf } from '../../config/remote-settings.js';

export interface LinkRequestOptions {
  /** Returns the IP addresses of a host name. */
  resolve: (hostname: string) => Promise<string[]>;
  isAllowed: (address: string) => boolean;
  verifyTls: boolean;
  signal: AbortSignal;
}

export interface LinkAnswer {
  status: number;
  location: string | undefined;
}

/** Sends a HEAD request. Throws `BLOCKED_ADDRESS`, without connecting, if the host has no allowed address. */
export async function requestLink(url: URL, options: LinkRequestOptions): Promise<LinkAnswer> {
  const { resolve, isAllowed, verifyTls, signal } = options;
  signal.throwIfAborted();
  const host = hostOf(url);
  const addresses = isIP(host) ? [host] : await untilAborted(resolve(host), signal);
  const [first, ...others] = addresses
    .filter(isAllowed)
    .map((address) => ({ address, family: isIP(address) }));
  if (!first) throw new MailcaskError('BLOCKED_ADDRESS', 'Blocked private/reserved address');

  const send = url.protocol === 'https:' ? requestHttps : requestHttp;
  return new Promise((resolveAnswer, reject) => {
    const request = send(url, {
      method: 'HEAD',
      headers: { 'user-agent': `Mailcask/${VERSION}` },
      // A shared agent could use a proxy, or a connection that was made without this check.
      agent: false,
      lookup: answerLookupWith(first, others),
      rejectUnauthorized: verifyTls,
      signal,
    });
    request.on('response', ({ statusCode = 0, headers }) => {
      resolveAnswer({ status: statusCode, location: headers.location });
      request.destroy();
    });
    request.on('error', reject);
    // A server that switches protocols causes neither of the events above.
    request.on('close', () => reject(new Error('The connection ended without an answer')));
    request.end();
  });
}

function answerLookupWith(first: LookupAddress, others: LookupAddress[]): LookupFunction {
  return (_hostname, { all }, done) => {
    // Node expects a look-up to answer later, and has no error handler on the socket before that.
    setImmediate(() => {
      if (all) done(null, [first, ...others]);
      else done(null, first.address, first.family);
    });
  };
}

/** The system's look-up cannot be cancelled, so this only stops waiting for it. */
function untilAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new Error('The look-up was given up'));
    signal.addEventListener('abort', giveUp, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', giveUp));
  });
}
