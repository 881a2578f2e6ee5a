// Checks a login against `http.users`, whose passwords are plain or hashed by bcrypt. A browser sends its login with
// every request, and hashing is slow on purpose, so the verdict on each login is remembered.
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { isBcryptHash, matchesPasswordHash } from '../../base/passwords.js';

const MAX_VERDICTS = 1000;

interface Login {
  name: string;
  password: string;
}

export class HttpUsers {
  readonly #fingerprintKey = randomBytes(32);
  readonly #plainFingerprints: Buffer[] = [];
  readonly #hashedUsers: Login[] = [];
  /** The verdict that was used least lately comes first. */
  readonly #verdicts = new Map<string, boolean>();

  /** Each user is given as `name:password`. */
  constructor(users: readonly string[]) {
    for (const user of users) {
      const login = splitLogin(user);
      if (isBcryptHash(login.password)) this.#hashedUsers.push(login);
      else this.#plainFingerprints.push(this.#fingerprintOf(user));
    }
  }

  /** Returns whether `name:password` is right. This is not throttled. */
  async accepts(login: string): Promise<boolean> {
    const fingerprint = this.#fingerprintOf(login);
    if (this.#plainFingerprints.some((known) => timingSafeEqual(known, fingerprint))) return true;
    if (this.#hashedUsers.length === 0) return false;

    const key = fingerprint.toString('base64');
    const verdict = this.#verdicts.get(key) ?? (await this.#matchesHashedUser(splitLogin(login)));
    // Deleting the entry first moves it to the end of the map's order.
    this.#verdicts.delete(key);
    this.#verdicts.set(key, verdict);
    const [oldest = ''] = this.#verdicts.keys();
    if (this.#verdicts.size > MAX_VERDICTS) this.#verdicts.delete(oldest);
    return verdict;
  }

  async #matchesHashedUser({ name, password }: Login): Promise<boolean> {
    const namesakes = this.#hashedUsers.filter((user) => user.name === name);
    // An unknown user is checked against the first user's hash, so that the answer takes as long as for a known one.
    const candidates = namesakes.length > 0 ? namesakes : this.#hashedUsers.slice(0, 1);
    for (const user of candidates) {
      const matchesHash = await matchesPasswordHash(password, user.password);
      if (matchesHash && user.name === name) return true;
    }
    return false;
  }

  #fingerprintOf(login: string): Buffer {
    return createHmac('sha256', this.#fingerprintKey).update(login).digest();
  }
}

function splitLogin(login: string): Login {
  const [name = '', ...rest] = login.split(':');
  return { name, password: rest.join(':') };
}
