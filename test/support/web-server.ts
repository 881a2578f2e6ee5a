// A web server on a loopback address, which notes each connection and each request that it gets.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { onTestFinished } from 'vitest';

/** `/status/404` answers with that status, `/to?URL` redirects there, `/loop` to itself, and `/silent` never answers. */
function answer({ url }, response) {
  const [path, target] = url.split(/\?(.*)/);
  if (path === '/silent') return;
  if (path === '/to' || path === '/loop') response.writeHead(302, { location: target ?? path });
  else response.writeHead(Number(/^\/status\/(\d+)/.exec(path)?.[1] ?? 200), { 'content-type': 'text/html' });
  response.end();
}

export async function startWebServer({ host = '127.0.0.1', port = 0, tls } = {}) {
  const server = tls ? createTlsServer(tls, answer) : createServer(answer);
  const seen = { connections: 0, requests: [] };
  server.on('connection', () => seen.connections++);
  server.on('request', ({ method, url }) => seen.requests.push(`${method} ${url}`));
  await once(server.listen(port, host), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const address = server.address();
  return { seen, port: address.port, url: `${tls ? 'https' : 'http'}://${host}:${address.port}` };
}
