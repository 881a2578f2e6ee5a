// Checks passwords against their hashes, and makes a client that keeps failing wait.
import { createHmac, randomBytes } from 'node:crypto';
import { LoginThrottle, clientOf } from './login-throttle.js';
import { isPassword } from '../../base/passwords.js';

export type Verdict = 'right' | 'wrong' | 'throttled';

export class Logins {
  readonly #users: { name: string; hash: string }[];
  /** A mail server logs in on every connection, and hashing is slow on purpose. */
  readonly #proven = new Set<string>();
  readonly #pepper = randomBytes(32);
  readonly #throttle: LoginThrottle;
  readonly #turns = new Map<string, Promise<unknown>>();

  /** A user may stand twice, while a password is being changed. */
  constructor(users: readonly string[], now: () => number) {
    this.#throttle = new LoginThrottle(now);
    this.#users = users.map((user) => {
      const [name = '', hash = ''] = user.split(':');
      return { name, hash };
    });
  }

  /** The user's name as the config spells it. */
  nameOf(given: string): string | undefined {
    return this.#users.find(({ name }) => name.toLowerCase() === given.toLowerCase())?.name;
  }

  /** One client's attempts take turns, so that many connections guess no faster than one. */
  async check(address: string, user: string, password: string): Promise<Verdict> {
    const client = clientOf(address);
    const attempt = (): Promise<Verdict> => this.#attempt(address, user, password);
    const turn = this.#turns.get(client)?.then(attempt, attempt) ?? attempt();
    this.#turns.set(client, turn);
    try {
      return await turn;
    } finally {
      if (this.#turns.get(client) === turn) this.#turns.delete(client);
    }
  }

  async #attempt(address: string, user: string, password: string): Promise<Verdict> {
    if (this.#throttle.remainingWait(address) > 0) return 'throttled';
    if (await this.#isRight(user, password)) return 'right';
    // A repeated password counts each time, because each check costs a slow hash.
    this.#throttle.countFailure(address);
    return 'wrong';
  }

  async #isRight(user: string, password: string): Promise<boolean> {
    const name = this.nameOf(user);
    const proof = createHmac('sha256', this.#pepper)
      .update(JSON.stringify([name, password]))
      .digest('hex');
    if (this.#proven.has(proof)) return true;
    // An unknown user takes as long as a known one.
    const candidates =
      name === undefined ? this.#users.slice(0, 1) : this.#users.filter((one) => one.name === name);
    for (const { hash } of candidates) {
      if ((await isPassword(password, hash)) && name !== undefined) this.#proven.add(proof);
    }
    return this.#proven.has(proof);
  }
}
