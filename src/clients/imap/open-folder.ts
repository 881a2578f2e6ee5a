// Sends commands to one IMAP folder, and opens it again if a command costs the connection.
import type { ImapFlow } from 'imapflow';
import { errorCode } from '../../base/errors.js';
import { requireAnswer, type ImapAccount } from './account.js';
import type { ImapConnection } from './connection.js';

/** This says why a command failed. The connection works again, so the next command can be sent. */
export class CommandFailure {
  constructor(
    readonly reason: string,
    readonly lostConnection: boolean,
  ) {}
}

export class OpenFolder {
  private constructor(
    private readonly connection: ImapConnection,
    private readonly account: ImapAccount,
    private readonly path: string,
    private readonly readOnly: boolean,
    readonly uidValidity: bigint,
  ) {}

  static async open(
    connection: ImapConnection,
    account: ImapAccount,
    path: string,
    { readOnly }: { readOnly: boolean },
  ): Promise<OpenFolder> {
    const { uidValidity } = await connection.client.mailboxOpen(path, { readOnly });
    return new OpenFolder(connection, account, path, readOnly, uidValidity);
  }

  get client(): ImapFlow {
    return this.connection.client;
  }

  /** Returns the UIDs in a range, lowest first. A range up to `*` always has the highest UID. */
  async listUids(range: string): Promise<number[]> {
    const answer = await this.client.search({ uid: range }, { uid: true });
    return requireAnswer(answer, 'search').sort((a, b) => a - b);
  }

  /** Returns the result of a command, or why it failed. It throws if the server is down, or asks us to slow down. */
  async attempt<Result>(command: (client: ImapFlow) => Promise<Result>): Promise<Result | CommandFailure> {
    try {
      return await command(this.client);
    } catch (error) {
      if (errorCode(error) === 'ETHROTTLE') throw error;
      if (this.client.usable) {
        const { message } = this.account.errors.toUserError('the server refused it', error);
        return new CommandFailure(message, false);
      }
      const reason = `the connection was dropped over it (${this.connection.describeLoss()})`;
      await this.#reopen();
      return new CommandFailure(reason, true);
    }
  }

  async #reopen(): Promise<void> {
    await this.connection.reconnect();
    const { uidValidity } = await this.client.mailboxOpen(this.path, { readOnly: this.readOnly });
    // The UIDs in hand would mean other messages, and those must not be removed or taken as done.
    if (uidValidity !== this.uidValidity) throw new Error('its UIDVALIDITY changed while it was being read');
  }
}
