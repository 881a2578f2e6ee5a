// Checks passwords against their hashes, and makes a client that keeps failing wait.
import { createHmac, randomBytes } from 'node:crypto';
import { matchesPasswordHash } from '../../base/passwords.js';
import { ClientTurns } from './client-turns.js';
import { LoginThrottle } from './login-throttle.js';

export type Verdict = 'right' | 'wrong' | 'throttled';

export class Logins {
  readonly #users: { name: string; hash: string }[];
  /** Right logins are remembered, because a mail server logs in on every connection and hashing is slow on purpose. */
  readonly #proven = new Set<string>();
  readonly #proofKey = randomBytes(32);
  readonly #throttle: LoginThrottle;
  readonly #turns = new ClientTurns();

  /** Each user is given as `name:hash`. A name may appear twice while its password is being changed. */
  constructor(users: readonly string[], now: () => number) {
    this.#throttle = new LoginThrottle(now);
    this.#users = users.map((user) => {
      const [name = '', hash = ''] = user.split(':');
      return { name, hash };
    });
  }

  /** Returns the user's name as the config spells it, or undefined for an unknown user. */
  configuredNameOf(given: string): string | undefined {
    return this.#users.find(({ name }) => name.toLowerCase() === given.toLowerCase())?.name;
  }

  /** Checks a login. One client's attempts take turns, so that many connections guess no faster than one. */
  check(address: string, user: string, password: string): Promise<Verdict> {
    return this.#turns.run(address, () => this.#attempt(address, user, password));
  }

  async #attempt(address: string, user: string, password: string): Promise<Verdict> {
    if (this.#throttle.remainingWait(address) > 0) return 'throttled';
    if (await this.#isRight(user, password)) return 'right';
    // A repeated password counts each time, because each check costs a slow hash.
    this.#throttle.countFailure(address);
    return 'wrong';
  }

  async #isRight(user: string, password: string): Promise<boolean> {
    const name = this.configuredNameOf(user);
    const proof = createHmac('sha256', this.#proofKey)
      .update(JSON.stringify([name, password]))
      .digest('hex');
    if (this.#proven.has(proof)) return true;
    // An unknown user is checked against the first user's hash, so that the answer takes as long as for a known one.
    const candidates =
      name === undefined ? this.#users.slice(0, 1) : this.#users.filter((one) => one.name === name);
    for (const { hash } of candidates) {
      const matchesHash = await matchesPasswordHash(password, hash);
      if (matchesHash && name !== undefined) this.#proven.add(proof);
    }
    return this.#proven.has(proof);
  }
}
