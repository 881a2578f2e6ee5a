// Serves Mailpit's /api/events WebSocket. Browsers let any page open a WebSocket to any host, so the handshake goes
// through the same Host, Origin and login checks as every request.
import { STATUS_CODES, type IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Hono } from 'hono';
import type { WebSocket, WebSocketServer } from 'ws';
import { formatErrorForLog } from '../../../base/errors.js';
import { combineSignals } from '../../../base/signals.js';
import { KB, MB } from '../../../base/units.js';
import { VERSION } from '../../../base/version.js';
import type { MailChange } from '../../../cask/cask.js';
import type { FrontEndCask } from '../../../cask/front-end-cask.js';
import type { RefusalNotice } from '../../smtp/refusal.js';
import type { Caller } from '../callers.js';
import type { ServerContext } from '../context.js';
import { toSummary } from './mailpit-shapes.js';

/** A client that is this many bytes behind is disconnected. */
const MAX_UNSENT = 8 * MB;
/** The changes within this many milliseconds share one `stats` event. */
const STATS_AFTER = 250;
const UPGRADE_REQUIRED = 426;

/** A handshake passes through the app with this as its environment, and the route then fills in the caller. */
export interface Handshake {
  /** The login throttle takes the client's address from this. */
  incoming: IncomingMessage;
  caller?: Caller;
}

const emptyResponse = (status: number): Response => new Response(null, { status });

/** Writes a response to a socket that the HTTP server has let go of, and closes the socket. It never rejects. */
async function refuse(socket: Duplex, response: Response): Promise<void> {
  const body = await response.text().catch(() => '');
  const headers = new Headers(response.headers);
  headers.set('connection', 'close');
  headers.set('content-length', String(Buffer.byteLength(body)));
  const statusLine = `HTTP/1.1 ${response.status} ${STATUS_CODES[response.status] ?? ''}`;
  const fields = Array.from(headers, ([name, value]) => `${name}: ${value}`);
  socket.end([statusLine, ...fields, '', body].join('\r\n'), () => socket.destroy());
}

export class MailpitEvents {
  readonly #serving = new Set<Promise<void>>();
  #server: WebSocketServer | undefined;

  constructor(
    private readonly cask: FrontEndCask,
    private readonly context: ServerContext,
    private readonly app: Pick<Hono, 'fetch'>,
  ) {}

  /** Completes a WebSocket handshake, or refuses it. It never rejects. */
  async upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    socket.on('error', () => socket.destroy());
    // A client may send mail as soon as it has asked for the WebSocket, so its events start before anything is awaited.
    const position = this.#endPosition();
    const handshake: Handshake = { incoming: request };
    const answer = await this.#answerWithoutUpgrade(handshake).catch(() => emptyResponse(400));
    if (answer.status !== UPGRADE_REQUIRED) return refuse(socket, answer);
    const { WebSocketServer } = await import('ws');
    const { caller } = handshake;
    if (!caller || position === undefined || this.context.stopping.aborted)
      return refuse(socket, emptyResponse(503));
    this.#server ??= new WebSocketServer({ noServer: true, maxPayload: KB });
    this.#server.handleUpgrade(request, socket, head, (client) => {
      const serving = this.#serve(client, caller, position).finally(() => this.#serving.delete(serving));
      this.#serving.add(serving);
    });
  }

  /** Waits until every WebSocket has ended. They end when `context.stopping` aborts, so that must come first. */
  async close(): Promise<void> {
    await Promise.all(this.#serving);
  }

  /** Returns the position after the newest message, or undefined if the store cannot be read. */
  #endPosition(): number | undefined {
    try {
      return this.cask.feed.endPosition();
    } catch {
      return undefined;
    }
  }

  /** Returns what the app answers to the same request without the upgrade. A 426 means that it may go ahead. */
  async #answerWithoutUpgrade(handshake: Handshake): Promise<Response> {
    const { url = '', headersDistinct } = handshake.incoming;
    if (!/^\/[^?]*api\/events(\?|$)/.test(url)) return emptyResponse(404);
    const headers = Object.entries(headersDistinct).map(([name, values = []]): [string, string] => [
      name,
      values.join(', '),
    ]);
    const answer = await this.app.fetch(new Request(`http://localhost${url}`, { headers }), handshake);
    return answer.status < 400 ? emptyResponse(404) : answer;
  }

  async #serve(client: WebSocket, { cask, right }: Caller, position: number): Promise<void> {
    const { smtp, stopping, log } = this.context;
    const disconnect = new AbortController();
    const { signal, release } = combineSignals(disconnect.signal, stopping);
    client.on('close', () => disconnect.abort()).on('error', () => disconnect.abort());
    const fail = (error: unknown): void => {
      if (!signal.aborted)
        log.warn({ error: formatErrorForLog(error) }, 'A WebSocket was closed after an error');
      disconnect.abort();
    };

    let statsTimer: NodeJS.Timeout | undefined;
    const send = (Type: string, Data: object | null): void => {
      if (client.bufferedAmount > MAX_UNSENT) disconnect.abort();
      else client.send(JSON.stringify({ Type, Data }));
      if (Type !== 'stats' && Type !== 'error') sendStatsSoon();
    };
    const sendStatsSoon = (): void => {
      statsTimer ??= setTimeout(() => {
        statsTimer = undefined;
        cask
          .count('is:unread')
          .then((Unread) => send('stats', { Total: cask.status().messages, Unread, Version: VERSION }))
          .catch(fail);
      }, STATS_AFTER);
    };
    const sendChange = (change: MailChange): void => {
      for (const ID of change.ids) {
        if (change.kind === 'deleted') send('delete', { ID });
        else send('update', { ID, Read: change.changes.read, Tags: change.changes.tags });
      }
      if (change.kind !== 'deleted') return;
      if (change.isExpiry) send('prune', null);
      else if (cask.status().messages === 0) send('truncate', null);
    };
    const sendRefusal = ({ remoteAddress, reply }: RefusalNotice): void =>
      send('error', { Level: 'error', Type: 'smtpd', IP: remoteAddress, Message: reply });
    // A refusal belongs to no mailbox, so a confined reader does not hear of it.
    if (right !== 'read') smtp.refusals.on('refusal', sendRefusal);

    sendStatsSoon();
    try {
      for await (const { found } of cask.follow('', position, signal, sendChange)) {
        for (const { message } of found) send('new', toSummary(message));
      }
    } catch (error) {
      fail(error);
    } finally {
      smtp.refusals.off('refusal', sendRefusal);
      clearTimeout(statsTimer);
      release();
      client.terminate();
    }
  }
}
