// Sends stored mail on: only through the configured relay, only to allowed recipients, and never round in a circle.
import { createPrivateKey } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { domainToUnicode } from 'node:url';
import nodemailer, { type Transporter } from 'nodemailer';
import wellKnown from 'nodemailer/lib/well-known';
import * as socks from 'socks';
import { MailcaskError } from '../../base/errors.js';
import { isLoopback } from '../../base/listen.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import {
  RemoteErrors,
  clientCredentialOptions,
  oauthOptions,
  tlsOptions,
} from '../../config/remote-login.js';
import { PLAIN_ADDRESS, hostOf } from '../../config/remote-settings.js';
import type { Config } from '../../config/schema.js';
import { addressMatcher } from '../../message/address-patterns.js';
import { AccessTokens } from '../oauth/access-tokens.js';
import { envelopeFor } from '../smtp/mail-parameters.js';
import { makeRelayedCopy } from './relayed-copy.js';

const DEFAULT_PORTS = { smtps: 465, submission: 587 };
const AUTHENTICATION_REQUIRED = 530;
const ALREADY_EXPIRED = 1;
const MAX_RECIPIENTS = 100;
const TIMEOUTS = { connectionTimeout: 30_000, greetingTimeout: 30_000, socketTimeout: 120_000 };

export interface Refusal {
  address: string;
  reason: string;
  /** This is true if trying again would not help. */
  permanent: boolean;
}

interface ServerOptions {
  host?: string | undefined;
  port?: number | string | undefined;
  secure?: boolean | undefined;
}

interface SmtpFailure {
  recipient?: string;
  responseCode?: number;
  code?: string;
  rejectedErrors?: SmtpFailure[];
}

/** nodemailer overwrites an error's code with that of a refused login, so the real failure travels as the cause. */
class NoAccessToken extends Error {}

export class Relay {
  readonly #transport: Transporter;
  readonly #errors: RemoteErrors;
  readonly #closing = new AbortController();
  readonly #allowed: ((address: string) => boolean)[];

  /** Throws if the settings do not fit together. */
  constructor(
    private readonly config: Config['relay'],
    dataFolder: string,
  ) {
    const { user = '', password, pool, proxy, allowRecipients, forward } = config;
    const server = serverOptions(config);
    if (allowRecipients.length === 0)
      refuseConfig('A relay needs relay.allowRecipients, the addresses that it may send to; * allows all');
    this.#allowed = allowRecipients.map(addressMatcher);
    const disallowed = forward.flatMap(({ to = [] }) => to).find((address) => !this.allows(address));
    if (disallowed)
      refuseConfig(`relay.forward names ${disallowed}, which relay.allowRecipients does not allow`);
    const oauth =
      oauthOptions('relay', user, config) ??
      (user ? clientCredentialOptions('relay', user, config) : undefined);
    if (Boolean(user) !== Boolean(oauth ?? password))
      refuseConfig('A login needs both relay.user and either relay.password or relay.oauth');
    const dkim = dkimOptions(config.dkim);

    setMaxListeners(0, this.#closing.signal);
    this.#errors = new RemoteErrors('relay', user, config);
    this.#transport = nodemailer.createTransport({
      ...server,
      ...TIMEOUTS,
      requireTLS: !config.allowPlain && !isLoopback(server.host ?? ''),
      tls: tlsOptions(config),
      ...(user && { forceAuth: true, auth: oauth ? { type: 'OAuth2', ...oauth } : { user, pass: password } }),
      ...(pool > 0 && { pool: true, maxConnections: pool }),
      ...(proxy && { proxy }),
      ...(dkim && { dkim }),
    } as Parameters<typeof nodemailer.createTransport>[0]) as Transporter;
    this.#transport.set('proxy_socks_module', socks);
    if (oauth && !oauth.accessToken) this.#getTokensFrom(new AccessTokens(oauth, dataFolder, this.#errors));
    // The send that is waiting fails too, and reports it.
    this.#transport.on('error', () => undefined);
  }

  /** nodemailer can refresh a token by itself, but it drops a rotated refresh token and has no client credentials. */
  #getTokensFrom(tokens: AccessTokens): void {
    this.#transport.set('oauth2_provision_cb', (_user, renew, done) => {
      // nodemailer is told that each token has expired, so that it always asks. `tokens` knows the real time.
      tokens.get({ renew }).then(
        (token) => done(null, token, ALREADY_EXPIRED),
        (cause: unknown) => done(new NoAccessToken('There is no access token', { cause })),
      );
    });
  }

  allows(address: string): boolean {
    const spelled = address.replace(/(?<=@).*xn--.*/i, (domain) => domainToUnicode(domain) || domain);
    return PLAIN_ADDRESS.test(address) && this.#allowed.some((matches) => matches(spelled));
  }

  /**
   * Sends a message and returns its recipients. If the relay refuses any, it throws an error that says who got the
   * message.
   */
  async release(cask: FrontEndCask, id: string, to: readonly string[]): Promise<string[]> {
    const recipients = [...new Set(to.map((address) => address.trim()))];
    const refusals = await this.send(cask, id, recipients);
    const taken = recipients.filter((address) => !refusals.some((refusal) => refusal.address === address));
    const reasons = [...new Set(refusals.map(({ reason }) => reason))].join('; ');
    if (!reasons) return taken;
    const partialSuccess = taken.length > 0 ? `; it was sent to ${taken.join(', ')}` : '';
    throw new MailcaskError('RELAY_FAILED', reasons + partialSuccess);
  }

  /**
   * Sends a message, and returns a refusal for each recipient that the relay did not take. Throws if the message may
   * not be sent.
   */
  async send(cask: FrontEndCask, id: string, to: string[]): Promise<Refusal[]> {
    this.#checkRecipients(to);
    const { envelope, from, journal } = await cask.get(id);
    const raw = makeRelayedCopy(await cask.original(id), cask.forwardQueue.mark);
    // Imported mail has no envelope, and that of a journal report is the report's.
    const hasOwnEnvelope = envelope.remoteAddress !== null && !journal?.report;
    const originalSender = hasOwnEnvelope ? envelope.from : envelope.from || (from?.address ?? '');
    const sender = this.config.from ?? originalSender;
    cask.forwardQueue.noteRelease(id, to);

    try {
      const info = (await this.#transport.sendMail({
        raw,
        signal: this.#closing.signal,
        envelope: envelopeFor({ from: PLAIN_ADDRESS.test(sender) ? sender : '', to }, raw),
      })) as SmtpFailure;
      return this.#refusalsOfRecipients(to, info.rejectedErrors ?? []);
    } catch (thrown) {
      const error = thrown as SmtpFailure;
      if (error.rejectedErrors?.length === to.length)
        return this.#refusalsOfRecipients(to, error.rejectedErrors);
      return to.map((address) => this.#toRefusal(address, error, 'The relay failed'));
    }
  }

  #checkRecipients(to: readonly string[]): void {
    if (to.length === 0 || to.length > MAX_RECIPIENTS)
      throw new MailcaskError('INVALID_RECIPIENT', `Name 1 to ${MAX_RECIPIENTS} recipients`);
    const disallowed = to.find((address) => !this.allows(address));
    if (disallowed === undefined) return;
    if (PLAIN_ADDRESS.test(disallowed))
      throw new MailcaskError('FORBIDDEN', `${disallowed} is not in relay.allowRecipients`);
    throw new MailcaskError('INVALID_RECIPIENT', `"${disallowed}" is not one plain address`);
  }

  #refusalsOfRecipients(to: readonly string[], errors: SmtpFailure[]): Refusal[] {
    return errors.map((error) => {
      const refused = error.recipient ?? '';
      return this.#toRefusal(findRecipient(to, error) ?? refused, error, `The relay refused ${refused}`);
    });
  }

  #toRefusal(address: string, error: SmtpFailure, summary: string): Refusal {
    const failure = error instanceof NoAccessToken ? error.cause : error;
    return {
      address,
      reason: this.#errors.toUserError(summary, failure).message,
      permanent: isPermanent(error),
    };
  }

  /** Closes the connections, which also ends a send that is under way. */
  close(): void {
    this.#closing.abort();
    this.#transport.close();
  }
}

/**
 * Returns the recipient that a failure is about, spelled as it was given. nodemailer may have made its domain
 * punycode.
 */
function findRecipient(to: readonly string[], { recipient }: SmtpFailure): string | undefined {
  const [localPart, domain = ''] = recipient?.split('@') ?? [];
  const isSameAddress = (address: string): boolean => {
    const [otherLocalPart, otherDomain = ''] = address.split('@');
    return otherLocalPart === localPart && domainToUnicode(otherDomain) === domainToUnicode(domain);
  };
  return to.find((address) => address === recipient) ?? to.find(isSameAddress);
}

function isPermanent({ responseCode = 0, code }: SmtpFailure): boolean {
  // A login that is refused, or asked for, is for the operator to mend, and the mail waits for that.
  const isAboutMessage = code === 'EENVELOPE' || code === 'EMESSAGE';
  return responseCode >= 500 && responseCode !== AUTHENTICATION_REQUIRED && isAboutMessage;
}

function refuseConfig(problem: string): never {
  throw new MailcaskError('INVALID_CONFIG', problem);
}

/** Returns the host, the port and the kind of TLS that `relay.server` or `relay.service` names. */
function serverOptions({ server, service }: Config['relay']): ServerOptions {
  if (server === undefined)
    return wellKnown(service ?? '') || refuseConfig(`relay.service: nodemailer knows no "${service ?? ''}"`);
  const url = new URL(server);
  if (service) refuseConfig('Give relay.server or relay.service, not both');
  const secure = url.protocol === 'smtps:';
  const defaultPort = secure ? DEFAULT_PORTS.smtps : DEFAULT_PORTS.submission;
  return { host: hostOf(url), secure, port: Number(url.port) || defaultPort };
}

/** Returns nodemailer's options for signing, or undefined if DKIM is not configured. */
function dkimOptions({ domain, selector, privateKey }: Config['relay']['dkim']): object | undefined {
  if (!domain || !selector || !privateKey) {
    if (domain ?? selector ?? privateKey)
      refuseConfig('relay.dkim needs its domain, selector and privateKey');
    return undefined;
  }
  // nodemailer sends unsigned mail without a word if it cannot use the key.
  if (!isPrivateKey(privateKey)) refuseConfig('relay.dkim.privateKey is no private key in PEM');
  return { domainName: domain, keySelector: selector, privateKey };
}

function isPrivateKey(pem: string): boolean {
  try {
    createPrivateKey(pem);
    return true;
  } catch {
    return false;
  }
}
