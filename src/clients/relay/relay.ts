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
import { RemoteErrors, oauthOptions, tlsOptions } from '../../config/remote-login.js';
import { PLAIN_ADDRESS, hostOf } from '../../config/remote-settings.js';
import type { Config } from '../../config/schema.js';
import { readFields, splitAtEmptyLine } from '../../message/header-block.js';
import { addressMatcher } from '../../message/address-patterns.js';

const MARK = 'X-Mailcask-Relayed';
/** RFC 5321 §6.3 */
const MAX_HOPS = 100;
const MAX_RECIPIENTS = 100;
const TIMEOUTS = { connectionTimeout: 30_000, greetingTimeout: 30_000, socketTimeout: 120_000 };

export interface Refusal {
  address: string;
  reason: string;
  /** Trying again would not help. */
  permanent: boolean;
}

interface SmtpFailure {
  recipient?: string;
  responseCode?: number;
  code?: string;
  rejectedErrors?: SmtpFailure[];
}

export class Relay {
  readonly #transport: Transporter;
  readonly #errors: RemoteErrors;
  readonly #closing = new AbortController();
  readonly #allowed: ((address: string) => boolean)[];

  /** Throws if the settings do not fit together. */
  constructor(private readonly config: Config['relay']) {
    const { server, service, user = '', password, pool, proxy, dkim, allowRecipients, forward } = config;
    const refuse = (problem: string): never => {
      throw new MailcaskError('INVALID_CONFIG', problem);
    };
    const url = server === undefined ? undefined : new URL(server);
    if (url && service) refuse('Give relay.server or relay.service, not both');
    const secure = url?.protocol === 'smtps:';
    const place = url
      ? { host: hostOf(url), secure, port: Number(url.port) || (secure ? 465 : 587) }
      : wellKnown(service ?? '') || refuse(`relay.service: nodemailer knows no "${service ?? ''}"`);
    if (allowRecipients.length === 0)
      refuse('A relay needs relay.allowRecipients, the addresses that it may send to; * allows all');
    this.#allowed = allowRecipients.map(addressMatcher);
    const stranger = forward.flatMap(({ to = [] }) => to).find((address) => !this.allows(address));
    if (stranger) refuse(`relay.forward names ${stranger}, which relay.allowRecipients does not allow`);
    const oauth = oauthOptions('relay', user, config);
    if (Boolean(user) !== Boolean(oauth ?? password))
      refuse('A login needs both relay.user and either relay.password or relay.oauth');
    const { domain: domainName, selector: keySelector, privateKey } = dkim;
    const signs = domainName && keySelector && privateKey;
    if (!signs && (domainName ?? keySelector ?? privateKey))
      refuse('relay.dkim needs its domain, selector and privateKey');
    // nodemailer sends unsigned mail without a word if it cannot use the key.
    if (signs && !isKey(privateKey)) refuse('relay.dkim.privateKey is no private key in PEM');

    setMaxListeners(0, this.#closing.signal);
    this.#errors = new RemoteErrors('relay', user, config);
    this.#transport = nodemailer.createTransport({
      ...place,
      ...TIMEOUTS,
      requireTLS: !config.allowPlain && !isLoopback(place.host ?? ''),
      tls: tlsOptions(config),
      ...(user && { forceAuth: true, auth: oauth ? { type: 'OAuth2', ...oauth } : { user, pass: password } }),
      ...(pool > 0 && { pool: true, maxConnections: pool }),
      ...(proxy && { proxy }),
      ...(signs && { dkim: { domainName, keySelector, privateKey } }),
    } as Parameters<typeof nodemailer.createTransport>[0]) as Transporter;
    this.#transport.set('proxy_socks_module', socks);
    this.#transport.on('token', ({ accessToken }: { accessToken: string }) => this.#errors.hide(accessToken));
    // The send that is waiting fails too, and reports it.
    this.#transport.on('error', () => undefined);
  }

  allows(address: string): boolean {
    const spelled = address.replace(/(?<=@).*xn--.*/i, (domain) => domainToUnicode(domain) || domain);
    return PLAIN_ADDRESS.test(address) && this.#allowed.some((matches) => matches(spelled));
  }

  /** Throws unless every recipient was taken, and then says who was. */
  async release(cask: FrontEndCask, id: string, to: readonly string[]): Promise<string[]> {
    const recipients = [...new Set(to.map((address) => address.trim()))];
    const refusals = await this.send(cask, id, recipients);
    const taken = recipients.filter((address) => !refusals.some((refusal) => refusal.address === address));
    const reasons = [...new Set(refusals.map(({ reason }) => reason))].join('; ');
    if (reasons)
      throw new MailcaskError(
        'RELAY_FAILED',
        reasons + (taken.length > 0 ? `; it was sent to ${taken.join(', ')}` : ''),
      );
    return taken;
  }

  /** Throws if the message may not be sent. What the relay does not take is in the result. */
  async send(cask: FrontEndCask, id: string, to: string[]): Promise<Refusal[]> {
    if (to.length === 0 || to.length > MAX_RECIPIENTS)
      throw new MailcaskError('INVALID_RECIPIENT', `Name 1 to ${MAX_RECIPIENTS} recipients`);
    const stranger = to.find((address) => !this.allows(address));
    if (stranger !== undefined)
      throw PLAIN_ADDRESS.test(stranger)
        ? new MailcaskError('FORBIDDEN', `${stranger} is not in relay.allowRecipients`)
        : new MailcaskError('INVALID_RECIPIENT', `"${stranger}" is not one plain address`);
    const { envelope, from, journal } = await cask.get(id);
    const raw = markedCopy(await cask.original(id), cask.forwardQueue.mark);
    // Imported mail has no envelope, and that of a journal report is the report's.
    const isOwn = envelope.remoteAddress !== null && !journal?.report;
    const sender = this.config.from ?? (isOwn ? envelope.from : envelope.from || (from?.address ?? ''));
    cask.forwardQueue.noteRelease(id, to);

    const refusal = (address: string, error: SmtpFailure, doing: string): Refusal => ({
      address,
      reason: this.#errors.word(doing, error).message,
      // A login that is refused, or asked for, is for the operator to mend, and the mail waits for that.
      permanent:
        (error.responseCode ?? 0) >= 500 &&
        error.responseCode !== 530 &&
        /^(EENVELOPE|EMESSAGE)$/.test(error.code ?? ''),
    });
    const ofRecipient = (error: SmtpFailure): Refusal => {
      const spelled = domainToUnicode(error.recipient?.split('@')[1] ?? '');
      const address =
        to.find((one) => one === error.recipient) ??
        to.find(
          (one) =>
            one.split('@')[0] === error.recipient?.split('@')[0] &&
            domainToUnicode(one.split('@')[1] ?? '') === spelled,
        );
      return refusal(address ?? error.recipient ?? '', error, `The relay refused ${error.recipient ?? ''}`);
    };
    try {
      const info = (await this.#transport.sendMail({
        raw,
        signal: this.#closing.signal,
        envelope: { from: PLAIN_ADDRESS.test(sender) ? sender : '', to },
      })) as SmtpFailure;
      return info.rejectedErrors?.map(ofRecipient) ?? [];
    } catch (thrown) {
      const error = thrown as SmtpFailure;
      return error.rejectedErrors?.length === to.length
        ? error.rejectedErrors.map(ofRecipient)
        : to.map((address) => refusal(address, error, 'The relay failed'));
    }
  }

  /** Also ends a send that is under way. */
  close(): void {
    this.#closing.abort();
    this.#transport.close();
  }
}

function isKey(pem: string): boolean {
  try {
    return Boolean(createPrivateKey(pem));
  } catch {
    return false;
  }
}

/** The message with our mark, with CRLF only, and without the fields that its recipients must not see. */
function markedCopy(raw: Buffer, mark: string): Buffer {
  const lines = Buffer.from(
    raw
      .toString('latin1')
      .replace(/^\xef\xbb\xbf/, '')
      .replace(/\r\n?|\n/g, '\r\n'),
    'latin1',
  );
  const fields = readFields(lines);
  // Anywhere in it, as a bounce has the header in its body.
  if (lines.includes(mark))
    throw new MailcaskError(
      'LOOP',
      'This message, or one inside it, was already relayed from here, so sending it could make a loop',
    );
  if (fields.filter(({ name }) => name === 'received' || name === MARK.toLowerCase()).length >= MAX_HOPS)
    throw new MailcaskError('LOOP', `This message has passed ${MAX_HOPS} servers, and so is in a loop`);
  const { headerEnd } = splitAtEmptyLine(lines);
  const header = lines
    .toString('latin1', 0, headerEnd)
    .replace(/(?<=^|\n)(bcc|resent-bcc|return-path)[ \t]*:[^\n]*(?:\n[ \t][^\n]*)*\n?/gi, '');
  const gap = fields.length === 0 && headerEnd > 0 ? '\r\n' : '';
  return Buffer.concat([
    Buffer.from(`${MARK}: ${mark}\r\n${gap}${header}`, 'latin1'),
    lines.subarray(headerEnd),
  ]);
}
