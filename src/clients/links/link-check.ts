// Checks whether the links of a message answer, within limits on their number, their redirects and their time.
import { lookup } from 'node:dns/promises';
import { STATUS_CODES } from 'node:http';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { networkMatcher } from '../../base/networks.js';
import { combineSignals } from '../../base/signals.js';
import type { Config } from '../../config/schema.js';
import { requestLink, type LinkRequestOptions } from './link-request.js';
import { isPublicAddress } from './public-addresses.js';

const LIMITS = { links: 100, redirects: 10, atOnce: 5 };
/** A whole check may take this many times as long as one link. */
const TIMEOUTS_PER_CHECK = 6;
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const BLOCKED_STATUS = 451;

export interface LinkCheckOptions extends Omit<Config['linkCheck'], 'enabled'> {
  followsRedirects: boolean;
  signal: AbortSignal;
  /** By default, the system looks names up. */
  resolve?: LinkRequestOptions['resolve'];
}

export interface LinkResult {
  url: string;
  /** This is the HTTP status. It is 451 for an address that is not allowed, and 0 if there was no answer. */
  status: number;
  text: string;
}

/** Returns a result for each URL, in their order. It never rejects. */
export async function checkLinks(urls: readonly string[], options: LinkCheckOptions): Promise<LinkResult[]> {
  const deadline = performance.now() + TIMEOUTS_PER_CHECK * options.timeout;
  const results = urls.map((url, index) => {
    const reason = index < LIMITS.links ? 'the time ran out' : `only ${LIMITS.links} links are checked`;
    return { url, status: 0, text: `Not checked: ${reason}` };
  });
  // The loops below share this iterator, so each link is taken by one of them.
  const waiting = urls.slice(0, LIMITS.links).entries();
  async function checkWaitingLinks(): Promise<void> {
    for (const [index, url] of waiting) {
      const timeout = Math.min(options.timeout, deadline - performance.now());
      if (timeout <= 0 || options.signal.aborted) return;
      results[index] = await checkLink(url, { ...options, timeout });
    }
  }
  await Promise.all(Array.from({ length: LIMITS.atOnce }, checkWaitingLinks));
  return results;
}

async function checkLink(url: string, options: LinkCheckOptions): Promise<LinkResult> {
  const { allowNetworks, verifyTls, followsRedirects, resolve = resolveBySystem } = options;
  const isInAllowedNetwork = networkMatcher(allowNetworks);
  const isAllowed = (address: string): boolean => isPublicAddress(address) || isInAllowedNetwork(address);
  const timeout = AbortSignal.timeout(Math.ceil(options.timeout));
  const { signal, release } = combineSignals(options.signal, timeout);
  try {
    const status = await requestStatus(url, followsRedirects, { resolve, isAllowed, verifyTls, signal });
    return { url, status, text: STATUS_CODES[status] ?? '' };
  } catch (error) {
    const status = errorCode(error) === 'BLOCKED_ADDRESS' ? BLOCKED_STATUS : 0;
    return { url, status, text: timeout.aborted ? 'Timed out' : describeFailure(error) };
  } finally {
    release();
  }
}

/** Each redirect is a request of its own, so its address is checked as that of the link was. */
async function requestStatus(
  link: string,
  followsRedirects: boolean,
  options: LinkRequestOptions,
): Promise<number> {
  let url = toWebUrl(link);
  for (let redirects = 0; redirects <= LIMITS.redirects; redirects++) {
    const { status, location } = await requestLink(url, options);
    if (!followsRedirects || !REDIRECT_STATUSES.has(status) || location === undefined) return status;
    url = toWebUrl(location, url.href);
  }
  throw new Error(`More than ${LIMITS.redirects} redirects`);
}

function toWebUrl(text: string, base?: string): URL {
  const url = URL.canParse(text, base) ? new URL(text, base) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new Error('Not a valid http or https URL');
  return url;
}

async function resolveBySystem(hostname: string): Promise<string[]> {
  const found = await lookup(hostname, { all: true });
  return found.map(({ address }) => address);
}

function describeFailure(error: unknown): string {
  if (errorCode(error) === 'ENOTFOUND') return 'no such host';
  // If a host has several addresses, Node reports the failure at each, and gives the whole no message.
  return formatErrorForUser(error instanceof AggregateError ? error.errors[0] : error);
}
