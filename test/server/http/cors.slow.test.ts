import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import WebSocket from 'ws';
import { browserTest, openPage } from '../../support/browser.js';
import { sinkWith } from '../../support/sink.js';
import { startWebServer } from '../../support/web-server.js';

const LOGIN = { authorization: `Basic ${btoa('ann:secret')}` };

function openSocket(sink, origin) {
  const socket = new WebSocket(`${sink.url.replace('http', 'ws')}/api/events`, { origin, headers: LOGIN });
  onTestFinished(() => socket.terminate());
  return once(socket, 'open');
}

test.for([
  [[], 'https://app.example', null],
  [['https://app.example'], 'https://app.example', 'https://app.example'],
  [['https://app.example'], 'http://app.example', null],
  [['https://app.example'], 'https://app.example.org', null],
  [['https://app.example'], 'null', null],
  [['app.example'], 'http://app.example:3000', 'http://app.example:3000'],
  [['app.example:3000'], 'http://app.example:3001', null],
  [['*'], 'https://app.example', '*'],
])('with the origins %j, a page of %s is answered with %s', async ([corsOrigins, origin, allowed]) => {
  const sink = await sinkWith({ http: { corsOrigins } });
  await sink.send();
  const { status, headers } = await sink.request('/api/v1/messages', {
    method: 'DELETE',
    headers: { origin },
  });
  expect([status, headers.get('access-control-allow-origin')]).toEqual([allowed ? 200 : 403, allowed]);
  expect(await sink.subjects()).toEqual(allowed ? [] : ['Hello']);
});

test('* does not let every page act under a login that the browser has cached', async () => {
  const sink = await sinkWith({ http: { corsOrigins: ['*', 'app.example'], password: 'secret' } });
  const post = (origin, type) =>
    sink.request('/api/v1/send', {
      method: 'POST',
      json: { From: { Email: 'a@example.com' }, Bcc: ['b@example.com'] },
      headers: { ...LOGIN, origin, 'content-type': type },
    });
  expect((await post('http://other.example', 'text/plain')).status).toBe(403);
  await expect(openSocket(sink, 'http://other.example')).rejects.toThrow(/403/);
  const { status, headers } = await post('http://other.example', 'application/json');
  expect([status, headers.get('access-control-allow-credentials')]).toEqual([200, null]);

  expect((await post('http://app.example', 'text/plain')).status).toBe(200);
  await openSocket(sink, 'http://app.example');
});

browserTest('a named page calls the API with a login, and shows a message in a frame', async () => {
  const site = await startWebServer();
  const guarded = await sinkWith({ http: { corsOrigins: [site.url], password: 'secret' } });
  const open = await sinkWith({ http: { corsOrigins: ['127.0.0.1'] } });
  await guarded.send();
  await open.send({ html: '<p>Framed</p>' });
  const page = await openPage(site.url, { also: [guarded.url, open.url] });
  const deleteAll = (headers) =>
    page.evaluate(
      async ([url, init]) => (await fetch(url, init)).status,
      [`${guarded.url}/api/v1/messages`, { method: 'DELETE', headers }],
    );
  expect([await deleteAll({}), await deleteAll(LOGIN)]).toEqual([401, 200]);
  expect(await guarded.subjects()).toEqual([]);
  await page.setContent(`<iframe src="${open.url}/view/latest.html?embed=1"></iframe>`);
  await page.frameLocator('iframe').getByText('Framed').waitFor();
});

test('a preflight needs no login, and is refused for another origin', async () => {
  const sink = await sinkWith({ http: { corsOrigins: ['app.example'], password: 'secret' } });
  const asked = { 'access-control-request-method': 'PUT', 'access-control-request-headers': 'authorization' };
  const preflight = (origin) =>
    sink.request('/api/v1/tags', { method: 'OPTIONS', headers: { ...asked, origin } });
  const { status, headers } = await preflight('http://app.example');
  expect([status, headers.get('access-control-allow-headers')]).toEqual([204, 'authorization']);
  expect((await preflight('http://other.example')).status).toBe(403);
});
