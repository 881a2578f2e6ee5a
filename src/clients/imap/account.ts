// Connects and logs in to one IMAP account, and finds its folders by the names that Mailcask gives them.
import { ImapFlow } from 'imapflow';
import XOAuth2 from 'nodemailer/lib/xoauth2';
import { MailcaskError, errorCode } from '../../base/errors.js';
import { isLoopback } from '../../base/listen.js';
import { VERSION } from '../../base/version.js';
import { RemoteErrors, oauthOptions, tlsOptions } from '../../config/remote-login.js';
import { hostOf } from '../../config/remote-settings.js';
import type { Config } from '../../config/schema.js';
import { toMailbox } from '../../message/labels.js';

const DEFAULT_PORTS = { imap: 143, imaps: 993 };

export interface Folder {
  /** The path is spelled as the server spells it. */
  path: string;
  /** The name has `/` between its levels. */
  name: string;
}

export class ImapAccount {
  /** The name has the form `user@host:port`. */
  readonly name: string;
  /** This is the path of the URL, which names a folder. It is empty for the top of the account. */
  readonly folder: string;
  readonly errors: RemoteErrors;
  readonly #url: URL;
  readonly #user: string;
  readonly #tokens: XOAuth2 | undefined;
  #latestClient: ImapFlow | undefined;

  constructor(
    address: string,
    private readonly config: Config['imap'],
  ) {
    const { url, user, folder } = parseImapUrl(address);
    this.#url = url;
    this.#user = user;
    this.folder = folder;
    const oauth = oauthOptions('imap', this.#user, config);
    if (!oauth && !config.password)
      throw new MailcaskError(
        'INVALID_CONFIG',
        'IMAP needs a login: set MAILCASK_IMAP_PASSWORD, --imap-password-file, or imap.oauth',
      );
    this.name = `${this.#user}@${this.#url.host.toLowerCase()}`;
    this.#tokens = oauth && new XOAuth2(oauth);
    this.errors = new RemoteErrors('imap', this.#user, config);
  }

  /** Runs `work` on a new connection. Whatever fails in it is worded with its cause, and without secrets. */
  async use<Result>(work: (client: ImapFlow) => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    let client: ImapFlow | undefined;
    const closeOnAbort = (): void => this.#latestClient?.close();
    signal?.addEventListener('abort', closeOnAbort);
    try {
      client = await this.#connectWithFreshTokenIfRefused();
      const result = await work(client);
      await client.logout().catch(() => undefined);
      return result;
    } catch (error) {
      if (error instanceof MailcaskError) throw error;
      const isDisconnected = client?.usable === false;
      const cause = isDisconnected
        ? Object.assign(new Error('the server went away'), { code: 'NoConnection' })
        : error;
      throw this.errors.toUserError(`IMAP at ${this.name} failed`, cause);
    } finally {
      signal?.removeEventListener('abort', closeOnAbort);
      client?.close();
    }
  }

  #connectWithFreshTokenIfRefused(): Promise<ImapFlow> {
    return this.#connect({ renewToken: false }).catch((error: unknown) => {
      // A token may have been withdrawn early, and a new one can then be had.
      if (this.config.oauth.tokenUrl && (error as { authenticationFailed?: boolean }).authenticationFailed)
        return this.#connect({ renewToken: true });
      throw error;
    });
  }

  /** Resolves with an OAuth access token, or with undefined if the account logs in with a password. */
  #getAccessToken(renew: boolean): Promise<string | undefined> {
    const tokens = this.#tokens;
    if (!tokens) return Promise.resolve(undefined);
    return new Promise((resolve, reject) => {
      tokens.getToken(renew, (error, token) => {
        if (!error) resolve(token);
        else if (errorCode(error) === 'EOAUTH2') reject(error);
        else reject(new Error(`the token server failed (${error.message})`));
      });
    });
  }

  async #connect({ renewToken }: { renewToken: boolean }): Promise<ImapFlow> {
    const { password = '', proxy, allowPlain } = this.config;
    const accessToken = await this.#getAccessToken(renewToken);
    this.errors.addSecret(accessToken);
    const host = hostOf(this.#url);
    const secure = this.#url.protocol === 'imaps:';
    const needsStartTls = !secure && !allowPlain && !isLoopback(host);
    const client = new ImapFlow({
      host,
      secure,
      proxy,
      port: Number(this.#url.port) || (secure ? DEFAULT_PORTS.imaps : DEFAULT_PORTS.imap),
      doSTARTTLS: needsStartTls ? true : undefined,
      tls: tlsOptions(this.config),
      auth: accessToken ? { user: this.#user, accessToken } : { user: this.#user, pass: password },
      clientInfo: { name: 'Mailcask', version: VERSION },
      disableAutoIdle: true,
      logger: false,
    });
    this.#latestClient = client;
    // The command that is waiting fails too, and reports it.
    client.on('error', () => undefined);
    await client.connect().catch((error: unknown) => {
      client.close();
      throw error;
    });
    return client;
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

/** Returns the folders that can hold mail, INBOX first. */
export async function listFolders(client: ImapFlow): Promise<Folder[]> {
  const listed = await client.list();
  const folders = listed
    .filter(({ flags }) => !flags.has('\\Noselect') && !flags.has('\\NonExistent'))
    .map(({ path, parent, name }) => ({ path, name: toMailbox([...parent, name].join('/')) }));
  const inboxes = folders.filter(({ name }) => name === 'INBOX');
  const others = folders.filter(({ name }) => name !== 'INBOX');
  return [...inboxes, ...others];
}

export const isNamed = (folder: Folder, name: string): boolean =>
  folder.name === toMailbox(name) || folder.path === name;

/**
 * Returns the path of a folder, which is made with its parents if it is missing. Signs that servers refuse in a name
 * become `_`.
 */
export async function ensureFolder(client: ImapFlow, name: string): Promise<string> {
  const folders = await listFolders(client);
  const [firstListed] = await client.list();
  const delimiter = firstListed?.delimiter || '/';
  const levels = name
    .replace(/^[~#]|[%*]/g, '_')
    .split('/')
    .filter(Boolean)
    .map((level) => level.replaceAll(delimiter, '_'));
  const known =
    folders.find((folder) => isNamed(folder, name)) ??
    folders.find((folder) => isNamed(folder, levels.join('/')));
  if (known) return known.path;
  const created = await client.mailboxCreate(levels);
  return created.path;
}

/**
 * Returns the answer to a command, and throws if there is none. imapflow answers some refusals, and a lost
 * connection, with nothing in place of an error.
 */
export function requireAnswer<Answer>(answer: Answer | false | undefined, command: string): Answer {
  if (answer === false || answer === undefined) throw new Error(`the server refused to ${command}`);
  return answer;
}
