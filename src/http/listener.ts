import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { listen } from '../base/listen.js';
import { createApp, type AppOptions } from './app.js';
import { problem } from './problems.js';

const CLOSE_GRACE = 2000;

export interface HttpListener {
  address: AddressInfo;
  close(): Promise<void>;
}

export async function listenForHttp(options: AppOptions): Promise<HttpListener> {
  const handle = getRequestListener(createApp(options).fetch, {
    // The sink may run inside someone's tests, whose Request and Response are not ours to replace.
    overrideGlobalObjects: false,
    errorHandler: () => problem('INVALID_REQUEST', 'The URL or the Host header is malformed'),
  });
  const server = createServer((request, response) => void handle(request, response));
  return {
    address: await listen(server, options.cask.config.http.listen, 'HTTP'),
    async close() {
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
