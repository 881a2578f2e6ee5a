// Checks passwords against their hashes, and makes a client that keeps failing wait.
import { createHmac, randomBytes } from 'node:crypto';
import { isPassword } from '../base/passwords.js';

const FREE_FAILURES = 5;
const WAIT = { first: 1000, longest: 15 * 60_000 };
const FORGET_AFTER = 60 * 60_000;
const MAX_CLIENTS = 10_000;

export type Verdict = 'right' | 'wrong' | 'throttled';

export class Logins {
  readonly #users: { name: string; hash: string }[];
  /** A mail server logs in on every connection, and hashing is slow on purpose. */
  readonly #proven = new Set<string>();
  readonly #pepper = randomBytes(32);
  /** The longest silent first. */
  readonly #failures = new Map<string, { count: number; at: number }>();
  readonly #turns = new Map<string, Promise<unknown>>();

  /** A user may stand twice, while a password is being changed. */
  constructor(
    users: readonly string[],
    private readonly now: () => number,
  ) {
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
    const attempt = (): Promise<Verdict> => this.#attempt(client, user, password);
    const turn = this.#turns.get(client)?.then(attempt, attempt) ?? attempt();
    this.#turns.set(client, turn);
    try {
      return await turn;
    } finally {
      if (this.#turns.get(client) === turn) this.#turns.delete(client);
    }
  }

  async #attempt(client: string, user: string, password: string): Promise<Verdict> {
    const failed = this.#failures.get(client);
    const silence = this.now() - (failed?.at ?? 0);
    const count = failed && silence < FORGET_AFTER ? failed.count : 0;
    if (count >= FREE_FAILURES && silence < Math.min(WAIT.first * 2 ** (count - FREE_FAILURES), WAIT.longest))
      return 'throttled';
    if (await this.#isRight(user, password)) return 'right';
    this.#failures.delete(client);
    this.#failures.set(client, { count: count + 1, at: this.now() });
    const [oldest = ''] = this.#failures.keys();
    if (this.#failures.size > MAX_CLIENTS) this.#failures.delete(oldest);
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

/** One IPv6 host has a whole /64 to choose from. */
function clientOf(address: string): string {
  if (!address.includes(':')) return address;
  const [start = [], end = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  return [...start, ...new Array<string>(Math.max(8 - start.length - end.length, 0)).fill('0'), ...end]
    .slice(0, 4)
    .join(':');
}
