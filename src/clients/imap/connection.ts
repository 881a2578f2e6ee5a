// Connects and logs in to an IMAP account, and replaces a connection that is lost in the middle of some work.
import { setTimeout as sleep } from 'node:timers/promises';
import { ImapFlow } from 'imapflow';
import { MailcaskError, errorCode } from '../../base/errors.js';
import { formatDuration } from '../../base/units.js';
import { AccessTokens } from '../oauth/access-tokens.js';
import type { ImapAccount } from './account.js';

/** A lost connection is replaced after the first of these pauses. If that fails, it is tried after each of the others. */
const PAUSES_BEFORE_RECONNECTING = [250, 1000, 3000];

export class ImapConnection {
  /** This is called when the server announces mail, and when a connection closes. */
  onActivity = (): void => undefined;
  readonly #tokens: AccessTokens | undefined;
  #client: ImapFlow | undefined;
  #hasTimedOut = false;

  /** A rotated refresh token is kept in `dataFolder`. The signal closes the connection. */
  constructor(
    private readonly account: ImapAccount,
    dataFolder: string,
    private readonly signal?: AbortSignal,
  ) {
    this.#tokens = account.oauth && new AccessTokens(account.oauth, dataFolder, account.errors);
    signal?.addEventListener('abort', () => this.#client?.close());
  }

  /** This is the current client. `reconnect` replaces it. */
  get client(): ImapFlow {
    if (!this.#client) throw new Error('There is no IMAP connection outside of use()');
    return this.#client;
  }

  /** Runs `work` on a new connection. Whatever fails in it is worded with its cause, and without secrets. */
  async use<Result>(work: () => Promise<Result>): Promise<Result> {
    let hasConnected = false;
    try {
      await this.#connectWithFreshTokenIfRefused();
      hasConnected = true;
      const result = await work();
      await this.client.logout().catch(() => undefined);
      return result;
    } catch (error) {
      if (error instanceof MailcaskError) throw error;
      const isLost = hasConnected && !this.client.usable;
      const cause = isLost ? Object.assign(new Error(this.describeLoss()), { code: 'NoConnection' }) : error;
      throw this.account.errors.toUserError(`IMAP at ${this.account.name} failed`, cause);
    } finally {
      this.#client?.close();
    }
  }

  /** Says how the current connection was lost. */
  describeLoss(): string {
    return this.#hasTimedOut
      ? `the server was silent for ${formatDuration(this.account.config.timeout)}, which is imap.timeout`
      : 'the server went away';
  }

  /** Replaces a lost connection, and throws if the server stays away. No folder is open afterwards. */
  async reconnect(): Promise<void> {
    const { name, errors } = this.account;
    const doing = `IMAP at ${name} failed: the connection was dropped, and no new one could be made`;
    let failure: unknown;
    for (const pause of PAUSES_BEFORE_RECONNECTING) {
      await sleep(pause, undefined, { signal: this.signal });
      try {
        await this.#connectWithFreshTokenIfRefused();
        return;
      } catch (error) {
        failure = errors.toUserError(doing, error);
        if (errorCode(failure) !== 'REMOTE_FAILED') break;
      }
    }
    throw failure;
  }

  #connectWithFreshTokenIfRefused(): Promise<void> {
    return this.#connect({ renew: false }).catch((error: unknown) => {
      // A token may have been withdrawn early, and a new one can then be had.
      if (this.account.oauth?.accessUrl && (error as { authenticationFailed?: boolean }).authenticationFailed)
        return this.#connect({ renew: true });
      throw error;
    });
  }

  async #connect({ renew }: { renew: boolean }): Promise<void> {
    const accessToken = await this.#tokens?.get({ renew });
    this.signal?.throwIfAborted();
    const client = new ImapFlow(this.account.clientOptions(accessToken));
    this.#client?.close();
    this.#client = client;
    this.#hasTimedOut = false;
    // The command that is waiting fails too, and reports it.
    client.on('error', (error) => {
      if (client === this.#client && errorCode(error) === 'ETIMEOUT') this.#hasTimedOut = true;
    });
    client.on('exists', () => this.onActivity()).on('close', () => this.onActivity());
    await client.connect().catch((error: unknown) => {
      client.close();
      throw error;
    });
  }
}
