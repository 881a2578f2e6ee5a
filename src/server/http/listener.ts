import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { getRequestListener } from '@hono/node-server';
import { listen } from '../../base/listen.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { Certificates } from '../tls/certificates.js';
import { createApp } from './app.js';
import { MailpitEvents } from './compat/mailpit-events.js';
import type { SinkContext } from './context.js';
import { problem } from './problems.js';

const CLOSE_GRACE = 2000;

export interface HttpListener {
  address: AddressInfo;
  close(): Promise<void>;
}

export async function listenForHttp(cask: FrontEndCask, context: SinkContext): Promise<HttpListener> {
  const { config, certificates } = context;
  const app = createApp(cask, context);
  const handle = getRequestListener(app.fetch, {
    // The sink may run inside someone's tests, whose Request and Response are not ours to replace.
    overrideGlobalObjects: false,
    errorHandler: () => problem('INVALID_REQUEST', 'The URL or the Host header is malformed'),
  });
  const serve: RequestListener = (request, response) => void handle(request, response);
  const server = config.http.tls && certificates ? secureServer(certificates, serve) : createServer(serve);
  const events = new MailpitEvents(cask, context, app);
  server.on('upgrade', (request, socket, head) => {
    if (request.headers.upgrade?.toLowerCase() === 'websocket') void events.upgrade(request, socket, head);
    else declineUpgrade(server, request, socket, head);
  });
  return {
    address: await listen(server, config.http.listen, 'HTTP'),
    async close() {
      await events.close();
      const deadline = performance.now() + CLOSE_GRACE;
      const closing = setInterval(
        () => (performance.now() > deadline ? server.closeAllConnections() : server.closeIdleConnections()),
        10,
      );
      await new Promise((resolve) => server.close(resolve));
      clearInterval(closing);
    },
  };
}

function secureServer(certificates: Certificates, serve: RequestListener): Server {
  // A client that never finishes its handshake is no HTTP connection yet, and would hold a shutdown up.
  const server = createSecureServer(
    { handshakeTimeout: 10_000, SNICallback: (name, done) => done(null, certificates.contextFor(name)) },
    serve,
  );
  certificates.follow(({ pem }) => server.setSecureContext(pem));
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
  const fields = Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    name === 'upgrade' ? [] : values.map((value) => `${name}: ${value}\r\n`),
  );
  socket.unshift(
    Buffer.concat([
      Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${fields.join('')}\r\n`, 'latin1'),
      head,
    ]),
  );
  server.emit(socket instanceof TLSSocket ? 'secureConnection' : 'connection', socket);
}
