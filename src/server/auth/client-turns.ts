// Makes the login attempts of one client take turns, so that many connections guess no faster than one.
import { clientOf } from './login-throttle.js';

export class ClientTurns {
  /** This holds each client's latest attempt, which its next attempt waits for. */
  readonly #latestAttempts = new Map<string, Promise<unknown>>();

  async run<Result>(address: string, attempt: () => Promise<Result>): Promise<Result> {
    const client = clientOf(address);
    const turn = this.#latestAttempts.get(client)?.then(attempt, attempt) ?? attempt();
    this.#latestAttempts.set(client, turn);
    try {
      return await turn;
    } finally {
      if (this.#latestAttempts.get(client) === turn) this.#latestAttempts.delete(client);
    }
  }
}
