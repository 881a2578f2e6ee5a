// The password files of Mailpit and MailHog hold bcrypt hashes.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync } from 'bcryptjs';
import { MailpitClient } from 'mailpit-api';
import { expect, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { matchesPasswordHash as compare } from '../../../src/base/passwords.js';
import { scratch, sendTo, serve, sinkWith } from '../../support/sink.js';

vi.mock('../../../src/base/passwords.js', { spy: true });

const HASH = hashSync('grüß:dich', 4);
const USERS = [`ann:${HASH}`, `bo:${hashSync('two', 4).replace('$2b$', '$2y$')}`, 'cy:plain'];

const headersFor = (login) => ({ authorization: `Basic ${Buffer.from(login).toString('base64')}` });
const statusFor = async (url, login) =>
  (await fetch(`${url}/api/v2/messages`, { headers: headersFor(login) })).status;

test('a file of hashes guards HTTP, the WebSocket and SMTP', async () => {
  const path = join(scratch(), 'logins');
  writeFileSync(path, USERS.join('\n'));
  const env = { MH_AUTH_FILE: path, MP_SMTP_AUTH_FILE: path, MP_SMTP_AUTH_ALLOW_INSECURE: '1' };
  const { smtp, url } = await serve(scratch(), [], { env });
  await sendTo(smtp, {}, { auth: { user: 'bo', pass: 'two' } });
  await expect(sendTo(smtp, {}, { auth: { user: 'ann', pass: HASH } })).rejects.toThrow(/535/);

  const client = new MailpitClient(url, { auth: { username: 'bo', password: 'two' } });
  expect((await client.listMessages()).total).toBe(1);
  for (const login of ['ann:grüß:dich', 'cy:plain']) expect(await statusFor(url, login)).toBe(200);
  for (const login of [`ann:${HASH}`, 'ann:two', 'bo:two\0two', 'nobody:grüß:dich'])
    expect(await statusFor(url, login)).toBe(401);

  const socket = new WebSocket(`${url}/api/events`, { headers: headersFor('bo:two') });
  const [event] = await once(socket, 'message');
  socket.terminate();
  expect(JSON.parse(event)).toMatchObject({ Type: 'stats', Data: { Total: 1 } });
});

test('a login is hashed once, and parallel guesses are throttled', async () => {
  const { url } = await sinkWith({ http: { users: USERS } }, { now: () => Date.UTC(2026, 0) });
  const statusesFor = (logins) => Promise.all(logins.map((login) => statusFor(url, login)));
  compare.mockClear();
  expect(await statusesFor(Array(10).fill('bo:two'))).toEqual(Array(10).fill(200));
  expect(await statusesFor(Array(10).fill('bo:stale'))).toEqual(Array(10).fill(401));
  expect(compare).toHaveBeenCalledTimes(2);

  const statuses = await statusesFor(Array.from({ length: 20 }, (_, guess) => `bo:${guess}`));
  expect(statuses.filter((status) => status === 429)).toHaveLength(16);
  expect(compare).toHaveBeenCalledTimes(6);
});
