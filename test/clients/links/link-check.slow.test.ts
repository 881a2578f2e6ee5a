// Every name here is looked up by a stub, and leads to one of the test's own servers on loopback. The server on
// 127.0.0.1 is allowed, and so stands for the internet. The one on 127.0.0.2 stands for a private machine.
import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { checkLinks } from '../../../src/clients/links/link-check.js';
import { isPublicAddress } from '../../../src/clients/links/public-addresses.js';
import { certificateFor } from '../../support/journal.js';
import { startWebServer } from '../../support/web-server.js';

const ADDRESSES = {
  'open.test': ['127.0.0.1'],
  'private.test': ['127.0.0.2'],
  'both.test': ['127.0.0.2', '127.0.0.1'],
};

async function resolveByStub(name) {
  if (ADDRESSES[name]) return ADDRESSES[name];
  throw Object.assign(new Error('Unknown name'), { code: 'ENOTFOUND' });
}

async function check(urls, options) {
  const results = await checkLinks(urls, {
    allowNetworks: ['127.0.0.1'],
    verifyTls: true,
    timeout: 20_000,
    followsRedirects: true,
    signal: new AbortController().signal,
    resolve: resolveByStub,
    ...options,
  });
  return results.map(({ status, text }) => `${status} ${text}`);
}

async function twoServers() {
  const open = await startWebServer();
  const hidden = await startWebServer({ host: '127.0.0.2', port: open.port });
  return { open, hidden, at: (host, path = '/') => `http://${host}:${open.port}${path}` };
}

const BLOCKED = '451 Blocked private/reserved address';

test('only addresses of the public internet count as public', () => {
  const reserved = `0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.0.1 172.31.0.1 192.168.0.1 198.18.0.1 224.0.0.1
    255.255.255.255 :: ::1 fe80::1 fe80::1%eth0 fd00::1 ff02::1 ::ffff:127.0.0.1 ::ffff:a00:1 ::10.0.0.1
    64:ff9b::10.0.0.1 64:ff9b:1::1 2002:a00:1:: 2001::1 name`;
  expect(reserved.split(/\s+/).filter(isPublicAddress)).toEqual([]);
  const ordinary = ['11.0.0.1', '172.32.0.1', '2a00::1', '64:ff9b::11.0.0.1'];
  expect(ordinary.filter(isPublicAddress)).toEqual(ordinary);
});

test('loopback is not connected to in any spelling, unless it is allowed', async () => {
  const { open, at } = await twoServers();
  const hosts = `open.test 127.0.0.1 127.1 2130706433 0x7f.1 0177.0.0.1 127.0.0.1. %31%32%37.0.0.1 １２７.0.0.1 0 0.0.0.0
    open.test@127.0.0.1 [::] [::ffff:127.0.0.1] [::ffff:7f00:1]`;
  const urls = hosts.split(/\s+/).map((host) => at(host));
  expect(await check(urls, { allowNetworks: [] })).toEqual(urls.map(() => BLOCKED));
  expect(open.seen.connections).toBe(0);
  expect(await check(urls.slice(0, 2))).toEqual(['200 OK', '200 OK']);
  expect(open.seen.requests).toEqual(['HEAD /', 'HEAD /']);
});

test('a redirect to a private address is not followed', async () => {
  const { hidden, at } = await twoServers();
  const redirects = ['private.test', '127.0.0.2', 'open.test'].map((host) =>
    at('open.test', `/to?${at(host)}`),
  );
  expect(await check(redirects)).toEqual([BLOCKED, BLOCKED, '200 OK']);
  expect(await check(redirects.slice(0, 1), { followsRedirects: false })).toEqual(['302 Found']);
  expect(hidden.seen.connections).toBe(0);
});

test('a name that leads elsewhere at a second look-up, or to two places, reaches only what was checked', async () => {
  const { hidden, at } = await twoServers();
  const changingName = () => vi.fn().mockResolvedValueOnce(['127.0.0.1']).mockResolvedValue(['127.0.0.2']);
  const resolve = changingName();
  expect(await check([at('changing.test')], { resolve })).toEqual(['200 OK']);
  expect(resolve).toHaveBeenCalledOnce();
  expect(await check([at('changing.test', '/to?/')], { resolve: changingName() })).toEqual([BLOCKED]);
  expect(await check([at('both.test')])).toEqual(['200 OK']);
  expect(hidden.seen.connections).toBe(0);
});

test('each link that fails says why', async () => {
  const { at } = await twoServers();
  const paths = ['/status/404', '/loop', '/to?mailto:a@example.com'];
  expect(await check([...paths.map((path) => at('open.test', path)), at('unknown.test'), 'http://'])).toEqual(
    [
      '404 Not Found',
      '0 More than 10 redirects',
      '0 Not a valid http or https URL',
      '0 no such host',
      '0 Not a valid http or https URL',
    ],
  );
  expect(await check([at('open.test', '/silent')], { timeout: 50 })).toEqual(['0 Timed out']);
  const neverResolve = () => new Promise(() => {});
  expect(await check([at('open.test')], { timeout: 50, resolve: neverResolve })).toEqual(['0 Timed out']);
});

test('a check is limited in its links and in its time', async () => {
  const { open, at } = await twoServers();
  const many = await check(Array(101).fill(at('open.test')));
  expect([open.seen.requests.length, many.at(-1)]).toEqual([
    100,
    '0 Not checked: only 100 links are checked',
  ]);
  const slow = await check(Array(100).fill(at('open.test', '/silent')), { timeout: 30 });
  expect(slow.at(-1)).toBe('0 Not checked: the time ran out');
});

test('a certificate is verified unless that is turned off', async () => {
  const { tls } = await certificateFor(['open.test']);
  const { port } = await startWebServer({
    tls: { cert: readFileSync(tls.cert[0]), key: readFileSync(tls.key[0]) },
  });
  const urls = [`https://open.test:${port}/`];
  expect(await check(urls)).toEqual([expect.stringMatching(/^0 .*certificate/)]);
  expect(await check(urls, { verifyTls: false })).toEqual(['200 OK']);
});
