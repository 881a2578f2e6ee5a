// Changes smtp-server's behaviour where it has no option for it. Only this file, chunking.ts and chunk-parser.ts touch
// its internals, which is why its version is pinned. The tests in test/server/smtp guard each change.
import { isUtf8 } from 'node:buffer';
import type { Socket } from 'node:net';
import { SMTPServer, type SMTPServerDataStream, type SMTPServerOptions } from 'smtp-server';
import type { SMTPConnection, SMTPConnectionOptions } from 'smtp-server/lib/smtp-connection';
import { ChunkingConnection } from './chunking.js';
import { PLACEHOLDER_ADDRESS, readAddressCommand } from './envelope-address.js';
import type { Policy } from './policy.js';
import { rewriteBinaryHeader } from './proxy-header.js';

type Trust = Pick<Policy, 'isProxy' | 'mayUseXclient' | 'authNeedsTls'>;

const STARTS_WITH_ENHANCED_CODE = /^[45]\.\d\.\d+ /;

class PatchedConnection extends ChunkingConnection {
  declare _server: PatchedServer;

  /** Greets at once. smtp-server waits 100 ms to catch spammers who talk first, which Mailcask has no need to do. */
  override init(): void {
    this._setListeners(() => {
      const { maxClients = Infinity } = this._server.options;
      if (this._server.connections.size > maxClients)
        this.send(421, 'Too many connections, try again in a moment');
      else this.connectionReady();
    });
  }

  /** Takes `<root>`, `a@b.c` without brackets and `<"a b"@c.d>`, which smtp-server refuses. */
  override _parseAddressCommand(
    name: string,
    command: Buffer | string,
  ): ReturnType<SMTPConnection['_parseAddressCommand']> {
    const encoding = isUtf8(Buffer.from(command)) ? 'utf8' : 'latin1';
    const addressCommand = readAddressCommand(command.toString(encoding));
    if (!addressCommand) return false;
    const { address, withPlaceholder } = addressCommand;
    const hasNoParameters = withPlaceholder.toLowerCase().trimEnd() === `${name}:<${PLACEHOLDER_ADDRESS}>`;
    if (hasNoParameters) return { args: false, address };
    const parsed = super._parseAddressCommand(name, withPlaceholder);
    return parsed ? { ...parsed, address } : false;
  }

  /** smtp-server keeps only the last of `ann@b` and `Ann@b`, and local parts may differ by case (RFC 5321 §2.4). */
  override handler_RCPT(command: Buffer, done: () => void): void {
    const { rcptTo } = this.session.envelope;
    const parsed = rcptTo.length > 0 && this._parseAddressCommand('rcpt to', command);
    // smtp-server replaces the recipient that it finds in this map, so only an exact repeat is put there.
    this._rcptIndex = new Map();
    // LMTP answers once for each RCPT, also a repeated one (RFC 2033 §4.2).
    if (parsed && !this._server.options.lmtp) {
      const position = rcptTo.findIndex((known) => known.address === parsed.address);
      if (position >= 0) this._rcptIndex.set(parsed.address.toLowerCase(), position);
    }
    super.handler_RCPT(command, done);
  }

  /** A sender that the byte budget has paused is not idle, so its timeout starts again. */
  override _onTimeout(): void {
    if (this._dataStream && this._dataStream.isPaused() && !this._closing) this._armTimeout();
    else super._onTimeout();
  }

  /** A reply may bring its own enhanced code. smtp-server would call every 550 an unknown mailbox. */
  override send(code: number, data?: string | string[] | null, context?: string | false): void {
    const hasOwnCode = typeof data === 'string' && STARTS_WITH_ENHANCED_CODE.test(data);
    super.send(code, data, hasOwnCode ? false : context);
  }

  /** RFC 4954 §4: AUTH is not offered where it would be refused for want of TLS. */
  override handler_EHLO(command: Buffer, done: () => void): void {
    if (this._server.trust.authNeedsTls && !this.secure) this.session.disabledCommands = ['AUTH'];
    super.handler_EHLO(command, () => {
      delete this.session.disabledCommands;
      done();
    });
  }

  /** smtp-server trusts single addresses, and no networks. */
  override _proxyCommandAllowed(): boolean {
    return !this._xClient.has('ADDR') && this._server.trust.mayUseXclient(this._originalRemoteAddress);
  }

  /** XFORWARD describes the next message and grants nothing. smtp-server makes it the client's identity. */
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

export class PatchedServer extends SMTPServer {
  declare connections: Set<PatchedConnection>;

  constructor(
    options: SMTPServerOptions,
    readonly trust: Trust,
  ) {
    super(options);
  }

  /** smtp-server loads a key that everyone knows. listener.ts puts the configured certificates in instead. */
  override updateSecureContext(): void {
    this.secureContext = new Map();
  }

  override _expectsProxyHeader(socket: Socket): boolean {
    return this.trust.isProxy(socket.remoteAddress ?? '');
  }

  /** smtp-server reads only version 1 of the header. */
  override _handleProxy(...[socket, done]: Parameters<SMTPServer['_handleProxy']>): void {
    if (this._expectsProxyHeader(socket)) rewriteBinaryHeader(socket, () => super._handleProxy(socket, done));
    else super._handleProxy(socket, done);
  }

  override connect(socket: Socket, options?: SMTPConnectionOptions | null): void {
    const connection = new PatchedConnection(this, socket, options);
    this.connections.add(connection);
    connection.on('error', (error: Error) => this._onError(error));
    connection.init();
  }

  /** Ends a connection without sending a reply. */
  dropConnection(sessionId: string): void {
    for (const connection of this.connections) if (connection.id === sessionId) connection._socket.destroy();
  }

  /** Sends 421 to the connections that are between messages and closes them. With `all`, it spares none. */
  closeConnections({ all = false } = {}): void {
    for (const socket of this._pendingSockets.values()) socket.destroy();
    for (const connection of this.connections) {
      if (!all && connection.inTransaction) continue;
      closeWith421(connection, 'Shutting down');
    }
  }

  closeStalledSender(stream: SMTPServerDataStream): void {
    for (const connection of this.connections) {
      if (connection._dataStream === stream)
        closeWith421(connection, 'Too slow while others wait, try again later');
    }
  }
}

function closeWith421(connection: SMTPConnection, reason: string): void {
  connection.send(421, reason);
  // A client that never closes its side must not hold anyone up.
  connection._socket.destroySoon();
}
