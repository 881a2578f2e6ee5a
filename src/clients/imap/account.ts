// Reads the URL and the settings of one IMAP account, and says how a client connects and logs in to it.
import type { ImapFlowOptions } from 'imapflow';
import { MailcaskError } from '../../base/errors.js';
import { isLoopback } from '../../base/listen.js';
import { VERSION } from '../../base/version.js';
import {
  RemoteErrors,
  clientCredentialOptions,
  oauthOptions,
  tlsOptions,
  type OAuthOptions,
} from '../../config/remote-login.js';
import { hostOf } from '../../config/remote-settings.js';
import type { Config } from '../../config/schema.js';

const DEFAULT_PORTS = { imap: 143, imaps: 993 };

export class ImapAccount {
  /** The name has the form `user@host:port`. */
  readonly name: string;
  /** This is the path of the URL, which names a folder. It is empty for the top of the account. */
  readonly folder: string;
  readonly errors: RemoteErrors;
  /** This is undefined if the account logs in with a password. */
  readonly oauth: OAuthOptions | undefined;
  readonly #url: URL;
  readonly #user: string;

  constructor(
    address: string,
    readonly config: Config['imap'],
  ) {
    const { url, user, folder } = parseImapUrl(address);
    this.#url = url;
    this.#user = user;
    this.folder = folder;
    this.oauth = oauthOptions('imap', user, config) ?? clientCredentialOptions('imap', user, config);
    if (!this.oauth && !config.password)
      throw new MailcaskError(
        'INVALID_CONFIG',
        'IMAP needs a login: set MAILCASK_IMAP_PASSWORD, --imap-password-file, or imap.oauth',
      );
    this.name = `${this.#user}@${this.#url.host.toLowerCase()}`;
    this.errors = new RemoteErrors('imap', this.#user, config);
  }

  clientOptions(accessToken: string | undefined): ImapFlowOptions {
    const { password = '', proxy, allowPlain, timeout } = this.config;
    const host = hostOf(this.#url);
    const secure = this.#url.protocol === 'imaps:';
    const needsStartTls = !secure && !allowPlain && !isLoopback(host);
    return {
      host,
      secure,
      proxy,
      port: Number(this.#url.port) || (secure ? DEFAULT_PORTS.imaps : DEFAULT_PORTS.imap),
      doSTARTTLS: needsStartTls ? true : undefined,
      tls: tlsOptions(this.config),
      auth: accessToken ? { user: this.#user, accessToken } : { user: this.#user, pass: password },
      clientInfo: { name: 'Mailcask', version: VERSION },
      disableAutoIdle: true,
      socketTimeout: timeout,
      logger: false,
    };
  }
}

interface ImapUrl {
  url: URL;
  user: string;
  folder: string;
}

function parseImapUrl(address: string): ImapUrl {
  const refuse = (problem: string): MailcaskError => new MailcaskError('INVALID_URL', problem);
  let parsed: ImapUrl;
  try {
    // A `#`, a `?` or a `%` that starts no escape is taken as part of a name.
    const escaped = address
      .trim()
      .replace(/^imaps?:/i, (scheme) => scheme.toLowerCase())
      .replace(/[#?]|%(?![\da-f]{2})/gi, encodeURIComponent);
    const url = new URL(escaped);
    const user = decodeURIComponent(url.username);
    const folder = decodeURIComponent(url.pathname).replace(/^\/+|\/+$/g, '');
    parsed = { url, user, folder };
  } catch {
    throw refuse('That is no IMAP URL, such as imaps://ann@mail.example.com/INBOX');
  }
  if (parsed.url.password)
    throw refuse(
      'A password in a URL shows in the list of processes; put it in MAILCASK_IMAP_PASSWORD, or use --imap-password-file',
    );
  if (!/^imaps?:$/.test(parsed.url.protocol) || !parsed.user || !parsed.url.hostname)
    throw refuse('An IMAP URL needs a user and a host, such as imaps://ann@mail.example.com/INBOX');
  return parsed;
}

/**
 * Returns the answer to a command, and throws if there is none. imapflow answers some refusals, and a lost
 * connection, with nothing in place of an error.
 */
export function requireAnswer<Answer>(answer: Answer | false | undefined, command: string): Answer {
  if (answer === false || answer === undefined) throw new Error(`the server refused to ${command}`);
  return answer;
}
