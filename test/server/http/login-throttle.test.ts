import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { hashPassword } from '../../../src/base/passwords.js';
import { DAY } from '../../../src/base/units.js';
import { LoginThrottle } from '../../../src/server/auth/login-throttle.js';
import { sinkWith } from '../../support/sink.js';

const RIGHT = 'right-token-0123456789';
const UPGRADE = {
  connection: 'upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': btoa('sixteen bytes ok'),
};

async function setUp(config = {}) {
  const clock = { time: Date.now() };
  const sink = await sinkWith({ http: { token: RIGHT }, ...config }, { now: () => clock.time });
  async function ask(token, { path = '/v1/status', from = '127.0.0.1', headers = {} } = {}) {
    const request = get(sink.url + path, {
      agent: false,
      localAddress: from,
      headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
    });
    const [response, socket] = await Promise.race([once(request, 'response'), once(request, 'upgrade')]);
    socket?.destroy();
    return {
      status: response.statusCode,
      headers: response.headers,
      body: socket ? '' : await text(response),
    };
  }
  const status = async (token, options?) => (await ask(token, options)).status;
  async function guessFiveTimes(options?) {
    for (let n = 0; n < 5; n++) expect(await status(`guess-${n}`, options)).toBe(401);
  }
  return { sink, clock, ask, status, guessFiveTimes };
}

test.for([
  ['the API', { path: '/v1/messages' }, 200],
  ['a Mailpit route', { path: '/api/v1/messages' }, 200],
  ['a route that does not exist', { path: '/nowhere' }, 404],
  ['the WebSocket', { path: '/api/events', headers: UPGRADE }, 101],
])('guesses at %s make that address wait everywhere, even with the right token', async ([, way, success]) => {
  const { clock, ask, status, guessFiveTimes } = await setUp();
  await guessFiveTimes(way);
  const refusal = await ask(RIGHT, way);
  expect(refusal).toMatchObject({
    status: 429,
    headers: { 'retry-after': '1', 'content-type': 'application/problem+json' },
  });
  expect(JSON.parse(refusal.body).code).toBe('THROTTLED');
  expect(await status(RIGHT)).toBe(429);
  expect(await status(RIGHT, { ...way, from: '127.0.0.2' })).toBe(success);
  expect(await status(undefined, way)).toBe(401);
  for (const path of ['/livez', '/readyz']) expect(await status('guess', { path })).toBe(200);
  clock.time += 1000;
  expect(await status(RIGHT, way)).toBe(success);
});

test('parallel guesses get five answers, and a right login does not clear the count', async () => {
  const { clock, ask, status } = await setUp();
  const statuses = await Promise.all(Array.from({ length: 20 }, (_, n) => status(`guess-${n}`)));
  expect(statuses.filter((one) => one === 401)).toHaveLength(5);
  clock.time += 1000;
  expect(await status(RIGHT)).toBe(200);
  expect(await status('another')).toBe(401);
  expect((await ask(RIGHT)).headers['retry-after']).toBe('2');
});

test('requests without a credential, or with the same stale one, lock nobody out', async () => {
  const { status } = await setUp();
  for (let n = 0; n < 10; n++)
    for (const token of [undefined, 'stale-tab', 'stale-poller']) expect(await status(token)).toBe(401);
  expect(await status(RIGHT)).toBe(200);
});

test.for([-3650, 3650])('a clock that jumps by %i days neither ends nor stretches a wait', async (days) => {
  const { clock, ask, status, guessFiveTimes } = await setUp();
  await guessFiveTimes();
  for (const seconds of [1, 2, 4]) {
    clock.time += seconds * 1000;
    expect(await status(`after-${seconds}`)).toBe(401);
  }
  clock.time += days * DAY;
  expect(Number((await ask(RIGHT)).headers['retry-after'])).toBeLessThanOrEqual(8);
  clock.time += 8000;
  expect(await status(RIGHT)).toBe(200);
});

test.for([-3650, 3650])('the wait of an SMTP client also outlasts a jump by %i days', async (days) => {
  const users = [`ann:${await hashPassword('right')}`];
  const { sink, clock } = await setUp({ smtp: { users, allowInsecureAuth: true } });
  const login = async (password) =>
    (await (await sink.client()).say(`AUTH PLAIN ${btoa(`\0ann\0${password}`)}`)).slice(0, 3);
  for (const seconds of [0, 0, 0, 0, 0, 1, 2, 4]) {
    clock.time += seconds * 1000;
    expect(await login('wrong')).toBe('535');
  }
  clock.time += days * DAY;
  expect(await login('right')).toBe('454');
  clock.time += 8000;
  expect(await login('right')).toBe('235');
});

test('an IPv6 network is one client, IPv4 clients in IPv6 spelling are not, and old clients are forgotten', () => {
  const throttle = new LoginThrottle(() => 0);
  for (let n = 0; n < 5; n++) {
    throttle.countFailure(`2001:db8::${n}`);
    throttle.countFailure('::ffff:192.0.2.1');
  }
  const waits = ['2001:db8::99', '2001:db8:0:1::1', '192.0.2.1', '::ffff:192.0.2.2'];
  expect(waits.map((address) => throttle.remainingWait(address))).toEqual([1000, 0, 1000, 0]);
  for (let n = 0; n < 10_000; n++) throttle.countFailure(`10.0.${n >> 8}.${n & 255}`);
  expect(throttle.remainingWait('192.0.2.1')).toBe(0);
});
