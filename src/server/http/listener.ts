// Opens the HTTP port, with or without TLS, and hands its requests and WebSockets to the app.
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { getRequestListener } from '@hono/node-server';
import type { Hono } from 'hono';
import { listen } from '../../base/listen.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { Certificates } from '../tls/certificates.js';
import { createApp } from './app.js';
import { MailpitEvents } from './compat/mailpit-events.js';
import type { ServerContext } from './context.js';
import { problem } from './problems.js';

/** Requests that are under way get this long to finish when the server stops. */
const CLOSE_GRACE = 2000;
const CLOSE_IDLE_EVERY = 10;
const HANDSHAKE_TIMEOUT = 10_000;

export interface HttpListener {
  address: AddressInfo;
  close(): Promise<void>;
}

export async function listenForHttp(cask: FrontEndCask, context: ServerContext): Promise<HttpListener> {
  const { config, certificates } = context;
  // Many sinks in tests never get a request, so the routes are made with the first one.
  let app: Hono | undefined;
  const answer: Hono['fetch'] = (...request) => {
    app ??= createApp(cask, context);
    return app.fetch(...request);
  };
  const handle = getRequestListener(answer, {
    // The server may run inside someone's tests, whose Request and Response are not ours to replace.
    overrideGlobalObjects: false,
    errorHandler: () => problem('INVALID_REQUEST', 'The URL or the Host header is malformed'),
  });
  const serve: RequestListener = (request, response) => void handle(request, response);
  const server = config.http.tls && certificates ? createTlsServer(certificates, serve) : createServer(serve);
  const events = new MailpitEvents(cask, context, { fetch: answer });
  server.on('upgrade', (request, socket, head) => {
    if (request.headers.upgrade?.toLowerCase() === 'websocket') void events.upgrade(request, socket, head);
    else declineUpgrade(server, request, socket, head);
  });
  return {
    address: await listen(server, config.http.listen, 'HTTP'),
    async close() {
      await events.close();
      await closeServer(server);
    },
  };
}

async function closeServer(server: Server): Promise<void> {
  const deadline = performance.now() + CLOSE_GRACE;
  const timer = setInterval(() => {
    if (performance.now() > deadline) server.closeAllConnections();
    else server.closeIdleConnections();
  }, CLOSE_IDLE_EVERY);
  await new Promise((resolve) => server.close(resolve));
  clearInterval(timer);
}

function createTlsServer(certificates: Certificates, serve: RequestListener): Server {
  // A client that never finishes its handshake is no HTTP connection yet, and would hold a shutdown up.
  const server = createSecureServer(
    {
      handshakeTimeout: HANDSHAKE_TIMEOUT,
      SNICallback: (name, done) => done(null, certificates.contextFor(name)),
    },
    serve,
  );
  certificates.watchDefault(({ pem }) => server.setSecureContext(pem));
  return server;
}

/**
 * Java's HTTP client offers to switch to HTTP/2 on every request, and Node has by now taken the connection from
 * the server. The request is put back without the offer.
 */
function declineUpgrade(
  server: Server,
  { method = '', url = '', httpVersion, headersDistinct }: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): void {
  const fields = Object.entries(headersDistinct)
    .filter(([name]) => name !== 'upgrade')
    .flatMap(([name, values = []]) => values.map((value) => `${name}: ${value}\r\n`));
  const request = `${method} ${url} HTTP/${httpVersion}\r\n${fields.join('')}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(request, 'latin1'), head]));
  server.emit(socket instanceof TLSSocket ? 'secureConnection' : 'connection', socket);
}
