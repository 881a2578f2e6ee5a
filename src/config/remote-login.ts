// What IMAP and the relay share: turning their settings into a login and TLS options, and wording what went wrong.
import { MailcaskError, errorCode, failure, formatErrorForUser } from '../base/errors.js';
import { readPem } from '../base/pem.js';
import type { Config } from './schema.js';

type Remote = Config['imap'];

export interface OAuthOptions extends Partial<
  Record<Exclude<keyof Remote['oauth'], 'tokenUrl'> | 'accessUrl', string>
> {
  user: string;
}

/** nodemailer's names. Undefined if OAuth2 is not set up. `group` is `imap` or `relay`. */
export function oauthOptions(
  group: string,
  user: string,
  { oauth: { tokenUrl, ...oauth } }: Remote,
): OAuthOptions | undefined {
  const refuse = (problem: string): MailcaskError =>
    new MailcaskError('INVALID_CONFIG', `${group}.oauth ${problem}`);
  // nodemailer would send the secret to Google.
  if ((oauth.refreshToken ?? oauth.serviceClient) && !tokenUrl)
    throw refuse('needs a tokenUrl to get access tokens from');
  if (oauth.serviceClient && !oauth.privateKey) throw refuse("needs the service account's privateKey");
  // When a given token runs out is not known, and not every server says why it refuses one.
  const accessToken = (oauth.refreshToken ?? oauth.serviceClient) ? undefined : oauth.accessToken;
  const given = Object.entries({ ...oauth, accessToken, accessUrl: tokenUrl }).filter(
    ([, value]) => value !== undefined,
  );
  return (oauth.accessToken ?? oauth.refreshToken ?? oauth.serviceClient)
    ? { ...Object.fromEntries(given), user }
    : undefined;
}

export function tlsOptions({ ca, verifyTls }: Remote): { rejectUnauthorized: boolean; ca?: string[] } {
  try {
    return { rejectUnauthorized: verifyTls, ...(ca && { ca: readPem(ca, 'CERTIFICATE') }) };
  } catch (error) {
    throw failure('INVALID_CONFIG', 'Cannot use the certificate authority', error);
  }
}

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
      this.hide(secret);
  }

  /** Also in the forms that it has on the wire, as a server may echo those. */
  hide(secret: string | undefined): void {
    if (!secret || this.#secrets.includes(secret)) return;
    const wire = [secret, `\0${this.user}\0${secret}`, `user=${this.user}\x01auth=Bearer ${secret}\x01\x01`];
    this.#secrets.push(
      ...wire.map((text) => Buffer.from(text).toString('base64')),
      encodeURIComponent(secret),
      secret,
    );
  }

  /** The cause is not kept, as it may hold a secret. */
  word(doing: string, error: unknown): MailcaskError {
    const { authenticationFailed, responseText } = Object(error) as {
      authenticationFailed?: boolean;
      responseText?: string;
    };
    const [code, text] = [errorCode(error), responseText ?? formatErrorForUser(error)];
    const { oauth } = this.config;
    const [kind, cause] =
      code === 'EOAUTH2'
        ? ['LOGIN_FAILED', `no access token was given out (${text})`]
        : (authenticationFailed ?? code === 'EAUTH')
          ? [
              'LOGIN_FAILED',
              `${(oauth.accessToken ?? oauth.tokenUrl) ? 'the access token was refused, and may have expired' : 'the user name or password was refused'} (${text})`,
            ]
          : /certificate|altnames/i.test(text)
            ? [
                'UNTRUSTED',
                `its certificate is not trusted (${text}); name its authority in ${this.group}.ca, or opt out with ${this.group}.verifyTls`,
              ]
            : /STARTTLS/.test(text)
              ? ['UNTRUSTED', `it offers no TLS (${text}); ${this.group}.allowPlain does without`]
              : /^(NoConnection|EConnectionClosed|ClosedAfterConnect\w*|ECONNECTION|ECONNRESET|EPIPE|ETIMEOUT)$/.test(
                    code,
                  )
                ? ['REMOTE_FAILED', `the connection was dropped (${text})`]
                : ['REMOTE_FAILED', text];
    return new MailcaskError(
      kind,
      formatErrorForUser(
        `${doing}: ${this.#secrets.reduce((said, secret) => said.replaceAll(secret, '[secret]'), cause)}`,
      ),
    );
  }
}
