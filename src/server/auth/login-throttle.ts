// Counts the wrong logins of each client, and makes a client that keeps failing wait ever longer.
// A right login clears nothing. Otherwise the owner of one account could guess at another without end.
import { createHmac, randomBytes } from 'node:crypto';
import { steadyClock } from '../../base/steady-clock.js';

/** A client has to wait once it has made this many wrong logins. */
const FREE_FAILURES = 5;
const WAIT = { first: 1000, longest: 15 * 60_000 };
const FORGET_AFTER = 60 * 60_000;
const MAX_CLIENTS = 10_000;
const MAX_CREDENTIALS_PER_CLIENT = 16;
const FINGERPRINT_BYTES = 12;
const IPV6_GROUPS = 8;
const GROUPS_IN_NETWORK = 4;

interface Failures {
  count: number;
  lastAt: number;
  /** These are keyed hashes of the latest wrong credentials. A wrong password is often nearly right, so none is kept. */
  fingerprints: string[];
}

export class LoginThrottle {
  /** The client whose last failure is the oldest comes first. */
  readonly #failures = new Map<string, Failures>();
  readonly #fingerprintKey = randomBytes(32);
  readonly #now: () => number;

  constructor(wallClock?: () => number) {
    this.#now = steadyClock(wallClock);
  }

  /** Returns the milliseconds until a login from this address may be checked, or 0 if it may be checked now. */
  remainingWait(address: string): number {
    const failures = this.#recentFailures(clientOf(address));
    if (!failures || failures.count < FREE_FAILURES) return 0;
    const wait = Math.min(WAIT.first * 2 ** (failures.count - FREE_FAILURES), WAIT.longest);
    return Math.max(failures.lastAt + wait - this.#now(), 0);
  }

  /** Counts a wrong login, whether or not the client has tried the same one before. */
  countFailure(address: string): void {
    this.#recordFailure(clientOf(address), []);
  }

  /** Counts a wrong login, unless the client has lately tried the same credential. A repeat is no new guess. */
  countFailureOnce(address: string, credential: string): void {
    const client = clientOf(address);
    const fingerprint = createHmac('sha256', this.#fingerprintKey)
      .update(credential)
      .digest()
      .toString('base64', 0, FINGERPRINT_BYTES);
    if (this.#recentFailures(client)?.fingerprints.includes(fingerprint)) return;
    this.#recordFailure(client, [fingerprint]);
  }

  #recordFailure(client: string, newFingerprints: readonly string[]): void {
    const { count = 0, fingerprints = [] } = this.#recentFailures(client) ?? {};
    // Deleting the entry first moves the client to the end of the map's order.
    this.#failures.delete(client);
    this.#failures.set(client, {
      count: count + 1,
      lastAt: this.#now(),
      fingerprints: [...fingerprints, ...newFingerprints].slice(-MAX_CREDENTIALS_PER_CLIENT),
    });
    const [oldest = ''] = this.#failures.keys();
    if (this.#failures.size > MAX_CLIENTS) this.#failures.delete(oldest);
  }

  #recentFailures(client: string): Failures | undefined {
    const failures = this.#failures.get(client);
    return failures && this.#now() - failures.lastAt < FORGET_AFTER ? failures : undefined;
  }
}

/** Returns what counts as one client: an IPv4 address, or the /64 from which an IPv6 host chooses its addresses. */
export function clientOf(address: string): string {
  // A listener on `::` sees IPv4 clients in this spelling, and they must not all share one /64.
  const plain = address.replace(/^::ffff:(?=\d+\.)/i, '');
  if (!plain.includes(':')) return plain;
  const [start = [], end = []] = plain.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = new Array<string>(Math.max(IPV6_GROUPS - start.length - end.length, 0)).fill('0');
  return [...start, ...zeros, ...end].slice(0, GROUPS_IN_NETWORK).join(':');
}
