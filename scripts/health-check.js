// The container's health check: exits 0 while the sink in this container can take mail.
import http from 'node:http';
import https from 'node:https';

const { MAILCASK_HTTP, MAILCASK_HTTP_LISTEN, MP_UI_BIND_ADDR = '8025' } = process.env;
const [port] = /\d+$/.exec(MAILCASK_HTTP ?? MAILCASK_HTTP_LISTEN ?? MP_UI_BIND_ADDR);
// The certificate is for the public name, and nothing secret is sent.
const request = { host: '127.0.0.1', port, path: '/readyz', rejectUnauthorized: false };
const isReady = (client) =>
  new Promise((resolve) =>
    client.get(request, ({ statusCode }) => resolve(statusCode === 200)).on('error', () => resolve(false)),
  );
process.exit((await isReady(http)) || (await isReady(https)) ? 0 : 1);
