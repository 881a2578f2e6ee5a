// Who may send what. Each check gives the refusal, or nothing. With nothing configured, all pass.
import type { SMTPServerSession } from 'smtp-server';
import { networkMatcher } from '../../base/networks.js';
import type { Config } from '../../config/schema.js';
import { addressMatcher } from '../../message/address-patterns.js';
import { Logins } from '../auth/smtp-logins.js';
import { Reply } from './reply.js';

type Client = Pick<SMTPServerSession, 'remoteAddress' | 'secure' | 'user'>;
type Test = (text: string) => boolean;

const allowList = (patterns: readonly string[]): Test => {
  const tests = patterns.map(addressMatcher);
  return (address) => tests.length === 0 || tests.some((test) => test(address));
};

export class Policy {
  readonly isProxy: Test;
  readonly mayUseXclient: Test;
  readonly checksLogins: boolean;
  readonly authNeedsTls: boolean;
  readonly #requireTls: boolean;
  readonly #logins: Logins;
  readonly #allows: Record<'network' | 'noLogin' | 'sender' | 'recipient', Test>;

  /** Without a config, anyone may send anything. */
  constructor(config: Partial<Config['smtp']> = {}, now: () => number = Date.now) {
    const { users = [], allowNetworks = [], requireTls = false, allowInsecureAuth = false } = config;
    this.isProxy = networkMatcher(config.proxyFrom ?? []);
    this.mayUseXclient = networkMatcher(config.xclientFrom ?? []);
    this.checksLogins = users.length > 0;
    this.authNeedsTls = requireTls || (this.checksLogins && !allowInsecureAuth);
    this.#requireTls = requireTls;
    this.#logins = new Logins(users, now);
    this.#allows = {
      network: allowNetworks.length > 0 ? networkMatcher(allowNetworks) : () => true,
      noLogin: this.checksLogins ? networkMatcher(config.noLoginNetworks ?? []) : () => true,
      sender: allowList(config.allowSenders ?? []),
      recipient: allowList(config.allowRecipients ?? []),
    };
  }

  /** A client that may speak for others is let in, and judged by whom it speaks for. */
  connection(client: Client): Reply | undefined {
    return this.mayUseXclient(client.remoteAddress) ? undefined : this.#network(client);
  }

  /** Resolves with the user's name, or rejects with the refusal. */
  async login(client: Client, user: string, password: string): Promise<string> {
    const refusal = this.#network(client);
    if (refusal) throw refusal;
    if (!this.checksLogins) return user;
    const verdict = await this.#logins.check(client.remoteAddress, user, password);
    if (verdict === 'throttled') throw new Reply(454, '4.7.0 Too many failed logins, try again later');
    if (verdict === 'wrong') throw new Reply(535, '5.7.8 The user name or the password is wrong');
    return this.#logins.nameOf(user) ?? user;
  }

  sender(client: Client, address: string): Reply | undefined {
    const refusal = this.#network(client);
    if (refusal) return refusal;
    // RFC 3207 §4
    if (this.#requireTls && !client.secure)
      return new Reply(530, '5.7.0 Must issue a STARTTLS command first');
    if (!client.user && !this.#allows.noLogin(client.remoteAddress))
      return new Reply(530, '5.7.0 Authentication required');
    return this.#allows.sender(address) ? undefined : new Reply(550, '5.7.1 This sender is not allowed');
  }

  recipient(address: string): Reply | undefined {
    return this.#allows.recipient(address)
      ? undefined
      : new Reply(550, '5.7.1 This recipient is not allowed');
  }

  #network({ remoteAddress }: Client): Reply | undefined {
    return this.#allows.network(remoteAddress)
      ? undefined
      : new Reply(554, `5.7.1 Mail from ${remoteAddress} is not allowed`);
  }
}
