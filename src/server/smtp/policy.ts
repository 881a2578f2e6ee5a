// Decides who may connect, log in and send what. With nothing configured, every check passes.
import type { SMTPServerSession } from 'smtp-server';
import { networkMatcher } from '../../base/networks.js';
import type { Config } from '../../config/schema.js';
import { addressMatcher } from '../../message/address-patterns.js';
import { Logins } from '../auth/smtp-logins.js';
import { Refusal } from './refusal.js';

type Client = Pick<SMTPServerSession, 'remoteAddress' | 'secure' | 'user'>;
type Matcher = (text: string) => boolean;

const matchAnything: Matcher = () => true;

/** Returns a matcher for the addresses that fit one of the patterns. An empty list allows every address. */
function allowListMatcher(patterns: readonly string[]): Matcher {
  if (patterns.length === 0) return matchAnything;
  const matchers = patterns.map(addressMatcher);
  return (address) => matchers.some((matches) => matches(address));
}

export class Policy {
  readonly isProxy: Matcher;
  readonly mayUseXclient: Matcher;
  readonly checksLogins: boolean;
  readonly authNeedsTls: boolean;
  readonly #requireTls: boolean;
  readonly #logins: Logins;
  readonly #allows: Record<'network' | 'noLogin' | 'sender' | 'recipient', Matcher>;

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
      network: allowNetworks.length > 0 ? networkMatcher(allowNetworks) : matchAnything,
      noLogin: this.checksLogins ? networkMatcher(config.noLoginNetworks ?? []) : matchAnything,
      sender: allowListMatcher(config.allowSenders ?? []),
      recipient: allowListMatcher(config.allowRecipients ?? []),
    };
  }

  /** A client that may use XCLIENT is let in, and is judged later by the address that it speaks for. */
  reasonToRefuseConnection(client: Client): Refusal | undefined {
    if (this.mayUseXclient(client.remoteAddress)) return undefined;
    return this.#reasonToRefuseNetwork(client);
  }

  /** Resolves with the user's name, or rejects with the refusal. */
  async checkLogin(client: Client, user: string, password: string): Promise<string> {
    const refusal = this.#reasonToRefuseNetwork(client);
    if (refusal) throw refusal;
    if (!this.checksLogins) return user;
    const verdict = await this.#logins.check(client.remoteAddress, user, password);
    if (verdict === 'throttled') throw new Refusal(454, '4.7.0 Too many failed logins, try again later');
    if (verdict === 'wrong') throw new Refusal(535, '5.7.8 The user name or the password is wrong');
    return this.#logins.configuredNameOf(user) ?? user;
  }

  reasonToRefuseSender(client: Client, address: string): Refusal | undefined {
    const refusal = this.#reasonToRefuseNetwork(client);
    if (refusal) return refusal;
    // RFC 3207 §4 gives this reply for a server that requires TLS.
    if (this.#requireTls && !client.secure)
      return new Refusal(530, '5.7.0 Must issue a STARTTLS command first');
    if (!client.user && !this.#allows.noLogin(client.remoteAddress))
      return new Refusal(530, '5.7.0 Authentication required');
    if (!this.#allows.sender(address)) return new Refusal(550, '5.7.1 This sender is not allowed');
    return undefined;
  }

  reasonToRefuseRecipient(address: string): Refusal | undefined {
    if (this.#allows.recipient(address)) return undefined;
    return new Refusal(550, '5.7.1 This recipient is not allowed');
  }

  #reasonToRefuseNetwork({ remoteAddress }: Client): Refusal | undefined {
    if (this.#allows.network(remoteAddress)) return undefined;
    return new Refusal(554, `5.7.1 Mail from ${remoteAddress} is not allowed`);
  }
}
