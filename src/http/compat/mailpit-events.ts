// Mailpit's /api/events WebSocket. Browsers let any page open a WebSocket to any host, so the handshake goes
// through the same Host, Origin and login checks as every request.
import { STATUS_CODES, type IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Hono } from 'hono';
import type { WebSocket, WebSocketServer } from 'ws';
import { formatErrorForLog } from '../../base/errors.js';
import { eitherSignal } from '../../base/signals.js';
import { KB, MB } from '../../base/units.js';
import { VERSION } from '../../base/version.js';
import type { Cask, MailChange } from '../../cask.js';
import { callerFor } from '../callers.js';
import type { SinkContext } from '../context.js';
import { toSummary } from './mailpit-shapes.js';

const MAX_UNSENT = 8 * MB;
const STATS_AFTER = 250;

export class MailpitEvents {
  readonly #serving = new Set<Promise<void>>();
  #server: WebSocketServer | undefined;

  constructor(
    private readonly cask: Cask,
    private readonly context: SinkContext,
    private readonly app: Hono,
  ) {}

  /** Never rejects. */
  async upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    socket.on('error', () => socket.destroy());
    const status = await this.#judge(request).catch(() => 400);
    const { WebSocketServer } = await import('ws');
    const caller = callerFor(this.cask, request.headers.authorization, request.socket.remoteAddress);
    if (status !== 426 || !caller || this.context.stopping.aborted) {
      const refusal = status === 426 ? 503 : status;
      socket.end(
        `HTTP/1.1 ${refusal} ${STATUS_CODES[refusal] ?? ''}\r\nconnection: close\r\ncontent-length: 0\r\n\r\n`,
        () => socket.destroy(),
      );
      return;
    }
    this.#server ??= new WebSocketServer({ noServer: true, maxPayload: KB });
    this.#server.handleUpgrade(request, socket, head, (client) => {
      const serving = this.#serve(client, caller.cask).finally(() => this.#serving.delete(serving));
      this.#serving.add(serving);
    });
  }

  /** Call once the sink is stopping. */
  async close(): Promise<void> {
    await Promise.all(this.#serving);
  }

  async #judge({ url = '', headersDistinct }: IncomingMessage): Promise<number> {
    if (!/^\/[^?]*api\/events(\?|$)/.test(url)) return 404;
    const headers = Object.entries(headersDistinct).map(([name, values = []]): [string, string] => [
      name,
      values.join(', '),
    ]);
    const { status } = await this.app.fetch(new Request(`http://localhost${url}`, { headers }));
    return status < 400 ? 404 : status;
  }

  async #serve(client: WebSocket, cask: Cask): Promise<void> {
    const { stopping, log } = this.context;
    const left = new AbortController();
    const { signal, release } = eitherSignal(left.signal, stopping);
    client.on('close', () => left.abort()).on('error', () => left.abort());
    const fail = (error: unknown): void => {
      if (!signal.aborted)
        log.warn({ error: formatErrorForLog(error) }, 'A WebSocket was closed after an error');
      left.abort();
    };

    let stats: NodeJS.Timeout | undefined;
    const send = (Type: string, Data: object): void => {
      if (client.bufferedAmount > MAX_UNSENT) left.abort();
      else client.send(JSON.stringify({ Type, Data }));
      if (Type !== 'stats') sendStatsSoon();
    };
    const sendStatsSoon = (): void => {
      stats ??= setTimeout(() => {
        stats = undefined;
        cask
          .count('is:unread')
          .then((Unread) => send('stats', { Total: cask.status().messages, Unread, Version: VERSION }))
          .catch(fail);
      }, STATS_AFTER);
    };
    const tell = (change: MailChange): void => {
      for (const ID of change.ids) {
        if (change.kind === 'deleted') send('delete', { ID });
        else send('update', { ID, Read: change.changes.read, Tags: change.changes.tags });
      }
      if (change.kind === 'deleted' && cask.status().messages === 0) send('truncate', {});
    };

    sendStatsSoon();
    try {
      for await (const { found } of cask.follow('', cask.feed.end(), signal, tell)) {
        for (const { message } of found) send('new', toSummary(message));
      }
    } catch (error) {
      fail(error);
    } finally {
      clearTimeout(stats);
      release();
      client.terminate();
    }
  }
}
