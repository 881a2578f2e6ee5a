// The IMAP client and the relay share this code. It turns their settings into a login and TLS options, and their
// failures into errors for a user.
import { MailcaskError, errorCode, wrapError, formatErrorForUser } from '../base/errors.js';
import { readPem } from '../base/pem.js';
import type { Config } from './schema.js';

type Remote = Omit<Config['imap'], 'timeout'>;

const DROPPED_CONNECTION_CODES =
  /^(NoConnection|EConnectionClosed|ClosedAfterConnect\w*|ECONNECTION|ECONNRESET|EPIPE|ETIMEOUT)$/;

export interface OAuthOptions extends Partial<
  Record<Exclude<keyof Remote['oauth'], 'tokenUrl'> | 'accessUrl', string>
> {
  user: string;
}

/**
 * Returns the OAuth2 options under nodemailer's names, or undefined if OAuth2 is not set up. `group` is
 * `imap` or `relay`.
 */
export function oauthOptions(
  group: string,
  user: string,
  { oauth: { tokenUrl, ...oauth } }: Remote,
): OAuthOptions | undefined {
  const invalid = (problem: string): MailcaskError =>
    new MailcaskError('INVALID_CONFIG', `${group}.oauth ${problem}`);
  const fetchesTokens = Boolean(oauth.refreshToken ?? oauth.serviceClient);
  // Without a token URL, nodemailer would send the secret to Google.
  if (fetchesTokens && !tokenUrl) throw invalid('needs a tokenUrl to get access tokens from');
  if (oauth.serviceClient && !oauth.privateKey) throw invalid("needs the service account's privateKey");
  const isSetUp = Boolean(oauth.accessToken ?? oauth.refreshToken ?? oauth.serviceClient);
  if (!isSetUp) return undefined;
  // A given access token is ignored if fresh ones can be fetched. Its expiry is unknown, and not every server says why
  // it refuses a token.
  const accessToken = fetchesTokens ? undefined : oauth.accessToken;
  const given = Object.entries({ ...oauth, accessToken, accessUrl: tokenUrl }).filter(
    ([, value]) => value !== undefined,
  );
  return { ...Object.fromEntries(given), user };
}

/**
 * Returns the options with which an application logs in as itself, or undefined if they are not set up. It is for
 * settings in which `oauthOptions` has found no other way, and a password comes before it.
 */
export function clientCredentialOptions(
  group: string,
  user: string,
  { password, oauth: { clientId, clientSecret, tokenUrl, scope } }: Remote,
): OAuthOptions | undefined {
  if (password !== undefined || (clientId ?? clientSecret ?? tokenUrl) === undefined) return undefined;
  if (clientId && clientSecret && tokenUrl)
    return { user, clientId, clientSecret, accessUrl: tokenUrl, ...(scope && { scope }) };
  const missing = Object.entries({ clientId, clientSecret, tokenUrl }).filter(([, value]) => !value);
  const names = missing.map(([name]) => name).join(' and ');
  throw new MailcaskError(
    'INVALID_CONFIG',
    `${group}.oauth needs ${names} for client credentials, or a refreshToken`,
  );
}

export function tlsOptions({ ca, verifyTls }: Remote): { rejectUnauthorized: boolean; ca?: string[] } {
  try {
    return { rejectUnauthorized: verifyTls, ...(ca && { ca: readPem(ca, 'CERTIFICATE') }) };
  } catch (error) {
    throw wrapError('INVALID_CONFIG', 'Cannot use the certificate authority', error);
  }
}

/** Turns the failures of a remote server into errors for a user, with every known secret taken out of their text. */
export class RemoteErrors {
  readonly #secrets: string[] = [];

  constructor(
    private readonly group: string,
    private readonly user: string,
    private readonly config: Remote,
  ) {
    const { password, proxy, oauth } = config;
    const proxyPassword = proxy && new URL(proxy).password;
    for (const secret of [password, proxyPassword, oauth.accessToken, oauth.refreshToken, oauth.clientSecret])
      this.addSecret(secret);
  }

  /** Keeps a secret out of later errors. Its encoded forms on the wire are kept out too, as a server may echo them. */
  addSecret(secret: string | undefined): void {
    if (!secret || this.#secrets.includes(secret)) return;
    const wire = [secret, `\0${this.user}\0${secret}`, `user=${this.user}\x01auth=Bearer ${secret}\x01\x01`];
    this.#secrets.push(
      ...wire.map((text) => Buffer.from(text).toString('base64')),
      encodeURIComponent(secret),
      new URLSearchParams({ '': secret }).toString().slice('='.length),
      secret,
    );
    // If one secret is part of another, taking the shorter out first would leave the rest of the longer.
    this.#secrets.sort((one, other) => other.length - one.length);
  }

  /** Returns the error to show for a failure. The original error is not kept as its cause, as it may hold a secret. */
  toUserError(doing: string, error: unknown): MailcaskError {
    const { code, reason } = this.#diagnose(error);
    let safeReason = reason;
    for (const secret of this.#secrets) safeReason = safeReason.replaceAll(secret, '[secret]');
    return new MailcaskError(code, formatErrorForUser(`${doing}: ${safeReason}`));
  }

  /** Returns Mailcask's error code for a failure, and a reason that may still hold secrets. */
  #diagnose(error: unknown): { code: string; reason: string } {
    const { authenticationFailed, responseText } = Object(error) as {
      authenticationFailed?: boolean;
      responseText?: string;
    };
    const libraryCode = errorCode(error);
    const text = responseText ?? formatErrorForUser(error);
    if (libraryCode === 'EOAUTH2')
      return { code: 'LOGIN_FAILED', reason: `no access token was given out (${text})` };
    if (libraryCode === 'ETOKENSERVER') {
      const code = /certificate|altnames/i.test(text) ? 'UNTRUSTED' : 'REMOTE_FAILED';
      return { code, reason: `the token server failed (${text})` };
    }
    const isLoginRefused = authenticationFailed ?? libraryCode === 'EAUTH';
    if (isLoginRefused) {
      const { oauth } = this.config;
      const usesToken = Boolean(oauth.accessToken ?? oauth.tokenUrl);
      const refusal = usesToken
        ? 'the access token was refused, and may have expired'
        : 'the user name or password was refused';
      return { code: 'LOGIN_FAILED', reason: `${refusal} (${text})` };
    }
    if (/certificate|altnames/i.test(text)) {
      return {
        code: 'UNTRUSTED',
        reason: `its certificate is not trusted (${text}); name its authority in ${this.group}.ca, or opt out with ${this.group}.verifyTls`,
      };
    }
    if (/STARTTLS/.test(text))
      return {
        code: 'UNTRUSTED',
        reason: `it offers no TLS (${text}); ${this.group}.allowPlain does without`,
      };
    if (DROPPED_CONNECTION_CODES.test(libraryCode))
      return { code: 'REMOTE_FAILED', reason: `the connection was dropped (${text})` };
    return { code: 'REMOTE_FAILED', reason: text };
  }
}
