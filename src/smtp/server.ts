// smtp-server, bent where it has no option. This is the only file that touches its internals, which is why its
// version is pinned; test/smtp guards each change.
import { isUtf8 } from 'node:buffer';
import type { Socket } from 'node:net';
import { SMTPServer, type SMTPServerDataStream } from 'smtp-server';
import { SMTPConnection, type SMTPConnectionOptions } from 'smtp-server/lib/smtp-connection';
import { readAddressCommand } from './envelope-address.js';

class SinkConnection extends SMTPConnection {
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
    const parsed = read && super._parseAddressCommand(name, read.plain);
    return parsed ? { ...parsed, address: read.address } : false;
  }

  /** The original keeps only the last of `ann@b` and `Ann@b`, and local parts may differ by case (RFC 5321 §2.4). */
  override handler_RCPT(command: Buffer, done: () => void): void {
    const address = this._parseAddressCommand('rcpt to', command);
    const exact = address
      ? this.session.envelope.rcptTo.findIndex((known) => known.address === address.address)
      : -1;
    this._rcptIndex = new Map(address && exact >= 0 ? [[address.address.toLowerCase(), exact]] : []);
    super.handler_RCPT(command, done);
  }

  /** A sender that we have paused is not idle. */
  override _onTimeout(): void {
    if (this._dataStream && this._dataStream.isPaused() && !this._closing) this._armTimeout();
    else super._onTimeout();
  }

  /** Our own 452 is about the disk, and the original calls it a full mailbox. */
  override _getEnhancedStatusCode(code: number, context?: string | false): string {
    return super._getEnhancedStatusCode(code, code === 452 ? (context ?? 'SYSTEM_FULL') : context);
  }
}

export class SinkServer extends SMTPServer {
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
    for (const connection of this.connections) {
      if (!all && connection.session.envelope.mailFrom) continue;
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
