// One IMAP account: its URL, its login, and its folders by the names that Mailcask gives them.
import { ImapFlow } from 'imapflow';
import XOAuth2 from 'nodemailer/lib/xoauth2';
import { MailcaskError, errorCode } from '../../base/errors.js';
import { isLoopback } from '../../base/listen.js';
import { VERSION } from '../../base/version.js';
import { RemoteErrors, oauthOptions, tlsOptions } from '../../config/remote-login.js';
import { hostOf } from '../../config/remote-settings.js';
import type { Config } from '../../config/schema.js';
import { toMailbox } from '../../message/labels.js';

export interface Folder {
  /** As the server spells it. */
  path: string;
  /** With `/` between the levels. */
  name: string;
}

export class ImapAccount {
  /** `user@host:port` */
  readonly name: string;
  /** The folder that the URL names, or `''`. */
  readonly folder: string;
  readonly errors: RemoteErrors;
  readonly #url: URL;
  readonly #user: string;
  readonly #tokens: XOAuth2 | undefined;
  #latest: ImapFlow | undefined;

  constructor(
    address: string,
    private readonly config: Config['imap'],
  ) {
    const refuse = (problem: string): MailcaskError => new MailcaskError('INVALID_URL', problem);
    try {
      this.#url = new URL(
        address
          .trim()
          .replace(/^imaps?:/i, (scheme) => scheme.toLowerCase())
          .replace(/[#?]|%(?![\da-f]{2})/gi, encodeURIComponent),
      );
      this.#user = decodeURIComponent(this.#url.username);
      this.folder = decodeURIComponent(this.#url.pathname).replace(/^\/+|\/+$/g, '');
    } catch {
      throw refuse('That is no IMAP URL, such as imaps://ann@mail.example.com/INBOX');
    }
    if (this.#url.password)
      throw refuse(
        'A password in a URL shows in the list of processes; put it in MAILCASK_IMAP_PASSWORD, or use --imap-password-file',
      );
    if (!/^imaps?:$/.test(this.#url.protocol) || !this.#user || !this.#url.hostname)
      throw refuse('An IMAP URL needs a user and a host, such as imaps://ann@mail.example.com/INBOX');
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
    const leave = (): void => this.#latest?.close();
    signal?.addEventListener('abort', leave);
    try {
      // A token may have been withdrawn early, and a new one can then be had.
      client = await this.#connect(false).catch((error: unknown) => {
        if (this.config.oauth.tokenUrl && (error as { authenticationFailed?: boolean }).authenticationFailed)
          return this.#connect(true);
        throw error;
      });
      const result = await work(client);
      await client.logout().catch(() => undefined);
      return result;
    } catch (error) {
      if (error instanceof MailcaskError) throw error;
      throw this.errors.word(
        `IMAP at ${this.name} failed`,
        client?.usable === false
          ? Object.assign(new Error('the server went away'), { code: 'NoConnection' })
          : error,
      );
    } finally {
      signal?.removeEventListener('abort', leave);
      client?.close();
    }
  }

  async #connect(renewToken: boolean): Promise<ImapFlow> {
    const { password = '', proxy, allowPlain } = this.config;
    const accessToken = await new Promise<string | undefined>((resolve, reject) => {
      if (this.#tokens)
        this.#tokens.getToken(renewToken, (error, token) =>
          error
            ? reject(
                errorCode(error) === 'EOAUTH2'
                  ? error
                  : new Error(`the token server failed (${error.message})`),
              )
            : resolve(token),
        );
      else resolve(undefined);
    });
    this.errors.hide(accessToken);
    const [host, secure] = [hostOf(this.#url), this.#url.protocol === 'imaps:'];
    const client = new ImapFlow({
      host,
      secure,
      proxy,
      port: Number(this.#url.port) || (secure ? 993 : 143),
      doSTARTTLS: secure || allowPlain || isLoopback(host) ? undefined : true,
      tls: tlsOptions(this.config),
      auth: accessToken ? { user: this.#user, accessToken } : { user: this.#user, pass: password },
      clientInfo: { name: 'Mailcask', version: VERSION },
      disableAutoIdle: true,
      logger: false,
    });
    this.#latest = client;
    // The command that is waiting fails too, and reports it.
    client.on('error', () => undefined);
    await client.connect().catch((error: unknown) => {
      client.close();
      throw error;
    });
    return client;
  }
}

/** Those that can hold mail, INBOX first. */
export async function listFolders(client: ImapFlow): Promise<Folder[]> {
  return (await client.list())
    .filter(({ flags }) => !flags.has('\\Noselect') && !flags.has('\\NonExistent'))
    .map(({ path, parent, name }) => ({ path, name: toMailbox([...parent, name].join('/')) }))
    .sort((a, b) => Number(b.name === 'INBOX') - Number(a.name === 'INBOX'));
}

export const isNamed = (folder: Folder, name: string): boolean =>
  folder.name === toMailbox(name) || folder.path === name;

/** Finds the folder, or makes it with its parents. Signs that servers refuse in a name become `_`. */
export async function ensureFolder(client: ImapFlow, name: string): Promise<string> {
  const folders = await listFolders(client);
  const delimiter = (await client.list())[0]?.delimiter || '/';
  const levels = name
    .replace(/^[~#]|[%*]/g, '_')
    .split('/')
    .filter(Boolean)
    .map((level) => level.replaceAll(delimiter, '_'));
  const known =
    folders.find((folder) => isNamed(folder, name)) ??
    folders.find((folder) => isNamed(folder, levels.join('/')));
  return known?.path ?? (await client.mailboxCreate(levels)).path;
}

/** imapflow answers some refusals, and a lost connection, with nothing in place of an error. */
export function answered<Answer>(answer: Answer | false | undefined, command: string): Answer {
  if (answer === false || answer === undefined) throw new Error(`the server refused to ${command}`);
  return answer;
}
