// smtp-server, bent where it has no option. This is the only file that touches its internals, which is why its
// version is pinned; test/smtp guards each change.
import { isUtf8 } from 'node:buffer';
import type { Socket } from 'node:net';
import { SMTPServer, type SMTPServerDataStream, type SMTPServerOptions } from 'smtp-server';
import { SMTPConnection, type SMTPConnectionOptions } from 'smtp-server/lib/smtp-connection';
import { readAddressCommand } from './envelope-address.js';
import type { Policy } from './policy.js';
import { rewriteBinaryHeader } from './proxy-header.js';

type Trust = Pick<Policy, 'isProxy' | 'mayUseXclient' | 'authNeedsTls'>;

class SinkConnection extends SMTPConnection {
  declare _server: SinkServer;

  /** Greets at once. The original waits 100 ms to catch spammers who talk first, and a sink has none to catch. */
  override init(): void {
    this._setListeners(() => {
      const { maxClients = Infinity } = this._server.options;
      if (this._server.connections.size > maxClients)
        this.send(421, 'Too many connections, try again in a moment');
      else this.connectionReady();
    });
  }

  /** Takes `<root>`, `a@b.c` without brackets and `<"a b"@c.d>`, which the original refuses. */
  override _parseAddressCommand(
    name: string,
    command: Buffer | string,
  ): ReturnType<SMTPConnection['_parseAddressCommand']> {
    const read = readAddressCommand(command.toString(isUtf8(Buffer.from(command)) ? 'utf8' : 'latin1'));
    const parsed =
      read &&
      (read.plain.toLowerCase().trimEnd() === `${name}:<a@b.example>`
        ? { args: false as const }
        : super._parseAddressCommand(name, read.plain));
    return parsed ? { ...parsed, address: read.address } : false;
  }

  /** The original keeps only the last of `ann@b` and `Ann@b`, and local parts may differ by case (RFC 5321 §2.4). */
  override handler_RCPT(command: Buffer, done: () => void): void {
    const address = this.session.envelope.rcptTo.length > 0 && this._parseAddressCommand('rcpt to', command);
    const exact = address
      ? this.session.envelope.rcptTo.findIndex((known) => known.address === address.address)
      : -1;
    // LMTP answers once for each RCPT, also a repeated one (RFC 2033 §4.2).
    this._rcptIndex = new Map(
      address && exact >= 0 && !this._server.options.lmtp ? [[address.address.toLowerCase(), exact]] : [],
    );
    super.handler_RCPT(command, done);
  }

  /** A sender that we have paused is not idle. */
  override _onTimeout(): void {
    if (this._dataStream && this._dataStream.isPaused() && !this._closing) this._armTimeout();
    else super._onTimeout();
  }

  /** A reply may bring its own enhanced code. The original would call every 550 an unknown mailbox. */
  override send(code: number, data?: string | string[] | null, context?: string | false): void {
    super.send(code, data, typeof data === 'string' && /^[45]\.\d\.\d+ /.test(data) ? false : context);
  }

  /** RFC 4954 §4: AUTH is not offered where it would be refused for want of TLS. */
  override handler_EHLO(command: Buffer, done: () => void): void {
    if (this._server.trust.authNeedsTls && !this.secure) this.session.disabledCommands = ['AUTH'];
    super.handler_EHLO(command, () => {
      delete this.session.disabledCommands;
      done();
    });
  }

  /** The original trusts single addresses, and no networks. */
  override _proxyCommandAllowed(): boolean {
    return !this._xClient.has('ADDR') && this._server.trust.mayUseXclient(this._originalRemoteAddress);
  }

  /** XFORWARD describes the next message and grants nothing. The original makes it the client's identity. */
  override handler_XFORWARD(command: Buffer, done: () => void): void {
    const { remoteAddress, hostNameAppearsAs } = this;
    super.handler_XFORWARD(command, () => {
      Object.assign(this, { remoteAddress, hostNameAppearsAs });
      Object.assign(this.session, { remoteAddress, hostNameAppearsAs });
      done();
    });
  }

  override _resetSession(): void {
    if (this.inTransaction) this._xForward.clear();
    super._resetSession();
  }

  get inTransaction(): boolean {
    // There is no envelope before the greeting.
    return Boolean((this.session as Partial<typeof this.session>).envelope?.mailFrom);
  }
}

export class SinkServer extends SMTPServer {
  declare connections: Set<SinkConnection>;

  constructor(
    options: SMTPServerOptions,
    readonly trust: Trust,
  ) {
    super(options);
  }

  /** The original loads a key that everyone knows. Ours are put in by whoever has them. */
  override updateSecureContext(): void {
    this.secureContext = new Map();
  }

  override _expectsProxyHeader(socket: Socket): boolean {
    return this.trust.isProxy(socket.remoteAddress ?? '');
  }

  /** The original reads only version 1 of the header. */
  override _handleProxy(...[socket, done]: Parameters<SMTPServer['_handleProxy']>): void {
    if (this._expectsProxyHeader(socket)) rewriteBinaryHeader(socket, () => super._handleProxy(socket, done));
    else super._handleProxy(socket, done);
  }

  override connect(socket: Socket, options?: SMTPConnectionOptions | null): void {
    const connection = new SinkConnection(this, socket, options);
    this.connections.add(connection);
    connection.on('error', (error: Error) => this._onError(error));
    connection.init();
  }

  /** Ends a connection without a word. */
  drop(sessionId: string): void {
    for (const connection of this.connections) if (connection.id === sessionId) connection._socket.destroy();
  }

  /** Says goodbye to the connections that are between messages, or to all. */
  dismiss({ all = false } = {}): void {
    for (const greeting of this._pendingSockets.values()) greeting.destroy();
    for (const connection of this.connections) {
      if (!all && connection.inTransaction) continue;
      sendAway(connection, 'Shutting down');
    }
  }

  dismissSender(stream: SMTPServerDataStream): void {
    for (const connection of this.connections) {
      if (connection._dataStream === stream)
        sendAway(connection, 'Too slow while others wait, try again later');
    }
  }
}

function sendAway(connection: SMTPConnection, reason: string): void {
  connection.send(421, reason);
  // A client that never closes its side must not hold anyone up.
  connection._socket.destroySoon();
}
