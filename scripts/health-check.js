// The container's health check: exits 0 while the sink in this container can take mail.
import http from 'node:http';
import https from 'node:https';

/** The first of these variables that names a port decides where the server listens. */
const ADDRESS_VARIABLES = [
  'MAILCASK_HTTP',
  'MAILCASK_HTTP_LISTEN',
  'MH_API_BIND_ADDR',
  'MH_UI_BIND_ADDR',
  'MP_UI_BIND_ADDR',
];

const ports = ADDRESS_VARIABLES.map((name) => /\d+$/.exec(process.env[name]?.trim() ?? '')?.[0]);
const port = ports.find(Boolean) ?? '8025';
// The certificate is for the public name, and nothing secret is sent.
const request = { host: '127.0.0.1', port, path: '/readyz', rejectUnauthorized: false };
const isReady = (client) =>
  new Promise((resolve) =>
    client.get(request, ({ statusCode }) => resolve(statusCode === 200)).on('error', () => resolve(false)),
  );
process.exit((await isReady(http)) || (await isReady(https)) ? 0 : 1);
