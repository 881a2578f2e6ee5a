// Gets OAuth2 access tokens in the way that the settings call for, and uses each until it expires.
import XOAuth2 from 'nodemailer/lib/xoauth2';
import { errorCode } from '../../base/errors.js';
import type { OAuthOptions, RemoteErrors } from '../../config/remote-login.js';
import { KeptRefreshToken } from './kept-refresh-token.js';
import { requestToken, tokenServerFailure, type TokenAnswer } from './token-endpoint.js';

const MICROSOFT_365_SCOPE = 'https://outlook.office365.com/.default';
/** A token is renewed this long before its end, so that it does not expire on its way to the server. */
const EXPIRY_MARGIN_SECONDS = 60;

export class AccessTokens {
  readonly #kept: KeptRefreshToken | undefined;
  #current: { token: string; renewAt: number } | undefined;
  /** Callers share the renewal that is under way, because a provider may withdraw a token when it gives out another. */
  #renewal: Promise<string> | undefined;

  constructor(
    private readonly options: OAuthOptions,
    dataFolder: string,
    private readonly errors: RemoteErrors,
  ) {
    const { refreshToken } = options;
    this.#kept = refreshToken === undefined ? undefined : new KeptRefreshToken(dataFolder, refreshToken);
  }

  /** Returns an access token. With `renew`, it gets a new one even if the last has not expired. */
  async get({ renew }: { renew: boolean }): Promise<string> {
    if (this.options.accessToken) return this.options.accessToken;
    if (!renew && this.#current && Date.now() < this.#current.renewAt) return this.#current.token;
    this.#renewal ??= this.#renew().finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  async #renew(): Promise<string> {
    const { accessToken, refreshToken, expiresIn = Infinity } = await this.#request();
    this.errors.addSecret(accessToken);
    this.errors.addSecret(refreshToken);
    this.#current = { token: accessToken, renewAt: Date.now() + (expiresIn - EXPIRY_MARGIN_SECONDS) * 1000 };
    return accessToken;
  }

  #request(): Promise<TokenAnswer> {
    const {
      accessUrl = '',
      clientId,
      clientSecret,
      serviceClient,
      scope = MICROSOFT_365_SCOPE,
    } = this.options;
    if (serviceClient) return requestAsServiceAccount(this.options);
    const client = { client_id: clientId, client_secret: clientSecret };
    if (!this.#kept) return requestToken(accessUrl, { grant_type: 'client_credentials', ...client, scope });
    return this.#kept.exchange((token) => {
      this.errors.addSecret(token);
      return requestToken(accessUrl, { grant_type: 'refresh_token', ...client, refresh_token: token });
    });
  }
}

function requestAsServiceAccount(options: OAuthOptions): Promise<TokenAnswer> {
  const generator = new XOAuth2({ ...options });
  return new Promise((resolve, reject) => {
    generator.getToken(true, (error, accessToken) => {
      if (error) {
        reject(errorCode(error) === 'EOAUTH2' ? error : tokenServerFailure(error.message));
        return;
      }
      const expiresIn = generator.expires ? (generator.expires - Date.now()) / 1000 : undefined;
      resolve({ accessToken, expiresIn, refreshToken: undefined });
    });
  });
}
