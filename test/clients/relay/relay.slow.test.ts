import { generateKeyPairSync, verify } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MailpitClient } from 'mailpit-api';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../../scripts/postfix.js';
import { hashPassword } from '../../../src/base/passwords.js';
import { sha256 } from '../../../src/base/sha256.js';
import { browserTest, openPage } from '../../support/browser.js';
import { fileWith } from '../../support/files.js';
import { certificateFor, putAged } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { mail, put, sinkWith } from '../../support/sink.js';
import { tokenServer } from '../../support/token-server.js';

const SECRET = 'hush-right';
const users = [`me:${await hashPassword(SECRET)}`];
const { privateKey, publicKey } = generateKeyPairSync('rsa', {
  modulusLength: 2048,
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  publicKeyEncoding: { type: 'spki', format: 'pem' },
});

const relayTo = (port, more) => ({
  server: `smtp://127.0.0.1:${port}`,
  allowRecipients: ['@real.example'],
  ...more,
});
const release = (sink, id, ...to) =>
  sink.json(`/v1/messages/${id}/release`, {
    method: 'POST',
    json: { to: to.length > 0 ? to : ['a@real.example'] },
  });
const arrived = async (sink) => (await sink.cask.list()).messages.toReversed();
const recipientsAt = (sink) => async () =>
  (await arrived(sink))
    .flatMap(({ subject, envelope }) => envelope.to.map((to) => `${subject} ${to}`))
    .sort();

async function twoSinks(relay, far) {
  const real = await sinkWith(far);
  const sink = await sinkWith({ relay: relayTo(real.smtp.port, relay), audit: { enabled: true } });
  return { real, sink, id: await sink.send() };
}

test("a message is released from the command, the API and Mailpit's route", async () => {
  const { real, sink } = await twoSinks();
  const id = await put(
    sink.cask,
    'Bcc: hidden@example.com,\n more@example.com\nSubject: Odd\n\nbare\r.\nend',
    { remoteAddress: '127.0.0.1' },
  );
  const config = fileWith(
    JSON.stringify({ relay: relayTo(real.smtp.port, { from: 'bounces@example.com' }) }),
  );
  expect(
    (
      await mailcask([
        'release',
        id,
        '--to',
        'a@real.example,b@real.example',
        '--data',
        sink.data,
        '--config',
        config,
      ])
    ).stdout,
  ).toBe('Released to a@real.example, b@real.example\n');
  expect(await release(sink, id, 'C@Real.Example')).toEqual({ to: ['C@Real.Example'] });
  await new MailpitClient(sink.url).releaseMessage('latest', { To: ['d@real.example'] });
  const messages = await arrived(real);
  expect(messages.map(({ envelope }) => `${envelope.from} ${envelope.to}`.toLowerCase())).toEqual([
    'bounces@example.com a@real.example,b@real.example',
    'sender@example.com c@real.example',
    'sender@example.com d@real.example',
  ]);
  expect(String(await real.cask.raw(messages[0].id))).toMatch(
    /^X-Mailcask-Relayed: \w+\r\nSubject: Odd\r\n\r\nbare\r\n\.\r\nend\r\n$/,
  );
  expect(sink.cask.custody.audit().entries.filter(({ action }) => action === 'release')).toHaveLength(3);
});

browserTest('a message is released from the page', async () => {
  const { real, sink, id } = await twoSinks();
  const page = await openPage(`${sink.url}/#id=${id}`);
  page.on('dialog', (dialog) => dialog.accept('a@real.example'));
  await page.getByRole('button', { name: 'Release' }).click();
  await expect.poll(recipientsAt(real)).toEqual(['Hello a@real.example']);
});

test('nothing goes to anyone who is not allowed, or without a relay', async () => {
  const { real, sink, id } = await twoSinks();
  expect(await release(sink, id, 'a@real.example', 'b@unreal.example')).toMatchObject({ status: 403 });
  for (const trick of [
    'x@evil.example,a@real.example',
    'x@evil.example a@real.example',
    'x%evil.example@real.example',
    '"x@evil.example"@real.example',
    'a@real.example\r\nRCPT TO:<x@real.example>',
  ])
    expect(await release(sink, id, trick), trick).toMatchObject({ status: 400 });
  expect(await release(real, await put(real.cask, mail('Stay')))).toMatchObject({
    status: 400,
    detail: expect.stringContaining('No relay'),
  });
  expect(real.cask.status().messages).toBe(1);
});

test('a recipient that the relay refuses is named, and so are the others', async () => {
  const { sink, id } = await twoSinks({}, { smtp: { allowRecipients: ['a@real.example'] } });
  expect(await release(sink, id, 'a@real.example', 'b@real.example')).toMatchObject({
    status: 502,
    detail: expect.stringMatching(/refused b@real.example.*550.*it was sent to a@real.example/),
  });
});

test('each way to log in works over TLS, and each failure names its cause and no secret', async () => {
  const { tls, caFile } = await certificateFor();
  const real = await sinkWith({ tls, smtps: { listen: 0 }, smtp: { users } });
  const isSigned = (jwt) =>
    verify(
      'sha256',
      Buffer.from(jwt.replace(/\.[^.]*$/, '')),
      publicKey,
      Buffer.from(jwt.split('.')[2], 'base64url'),
    );
  const { tokenUrl, requests } = await tokenServer((form) =>
    form.refresh_token === 'hush-good' || (form.assertion && isSigned(form.assertion))
      ? { access_token: SECRET, expires_in: 3600 }
      : { error: 'invalid_grant', error_description: form.refresh_token },
  );
  const attempt = async (relay) => {
    const sink = await sinkWith({ relay: relayTo(real.smtp.port, { user: 'me', ca: caFile, ...relay }) });
    const id = await sink.send();
    const answer = await release(sink, id);
    if (answer.to) await release(sink, id);
    expect(
      JSON.stringify([answer, await sink.json('/v1/status'), await sink.json('/api/v1/webui')]),
    ).not.toContain('hush');
    return answer.detail;
  };
  for (const relay of [
    { passwordFile: fileWith(`${SECRET}\n`), pool: 2 },
    { password: SECRET, server: `smtps://127.0.0.1:${real.smtps.port}`, ca: undefined, verifyTls: false },
    { oauth: { accessToken: SECRET } },
    {
      oauth: {
        accessToken: 'hush-stale',
        refreshToken: 'hush-good',
        clientId: 'app',
        clientSecret: 'hush-client',
        tokenUrl,
      },
    },
    { oauth: { serviceClient: 'robot', privateKey, tokenUrl }, pool: 1 },
  ])
    expect(await attempt(relay), JSON.stringify(relay)).toBeUndefined();
  expect((await arrived(real)).filter(({ envelope }) => envelope.tls && envelope.user === 'me')).toHaveLength(
    10,
  );
  expect(requests).toMatchObject([
    { grant_type: 'refresh_token', client_secret: 'hush-client' },
    { grant_type: expect.stringContaining('jwt-bearer') },
  ]);

  expect(await attempt({ password: 'hush-wrong' })).toContain('the user name or password was refused');
  expect(await attempt({ oauth: { accessToken: 'hush-stale' } })).toContain('may have expired');
  expect(await attempt({ oauth: { refreshToken: 'hush-bad', tokenUrl } })).toContain(
    'invalid_grant: [secret]',
  );
  expect(await attempt({ password: SECRET, ca: undefined })).toContain('its certificate is not trusted');
  real.faults.add({ stage: 'connect', drop: true });
  expect(await attempt({ password: SECRET })).toContain('the connection was dropped');
});

test('a rotated refresh token is used for the next access token, also after a restart', async () => {
  const real = await sinkWith({ smtp: { users, allowInsecureAuth: true } });
  let valid = 'hush-0';
  const { tokenUrl, requests } = await tokenServer(({ refresh_token }) => {
    if (refresh_token !== valid) return { error: 'invalid_grant' };
    valid = `hush-${requests.length}`;
    return { access_token: SECRET, refresh_token: valid, expires_in: 1 };
  });
  const relay = relayTo(real.smtp.port, { user: 'me', oauth: { refreshToken: 'hush-0', tokenUrl } });
  const first = await sinkWith({ relay });
  const id = await first.send();
  for (let round = 0; round < 2; round++) expect(await release(first, id)).toHaveProperty('to');
  await first.close();
  expect(await release(await sinkWith({ data: first.data, relay }), id)).toHaveProperty('to');
  expect(requests.map(({ refresh_token }) => refresh_token)).toEqual(['hush-0', 'hush-1', 'hush-2']);
});

/** Starts a sink whose relay gets its tokens from a server that gives this answer. */
async function sinkWithTokens(answer, oauth, more) {
  const real = await sinkWith({ smtp: { users, allowInsecureAuth: true } });
  const { tokenUrl, requests } = await tokenServer(answer);
  const relay = relayTo(real.smtp.port, { user: 'me', oauth: { ...oauth, tokenUrl }, ...more });
  const sink = await sinkWith({ relay });
  return { sink, id: await sink.send(), requests };
}

test('an application logs in with client credentials', async () => {
  const oauth = { clientId: 'app', clientSecret: 'hush' };
  const { sink, id, requests } = await sinkWithTokens(() => ({ access_token: SECRET }), oauth);
  expect(await release(sink, id)).toHaveProperty('to');
  expect(requests).toMatchObject([{ grant_type: 'client_credentials', client_secret: 'hush' }]);
});

test.for([0, 4])('sends that start together share one token, with a pool of %i', async (pool) => {
  const answer = () => sleep(300, { access_token: SECRET, refresh_token: 'next', expires_in: 3600 });
  const { sink, id, requests } = await sinkWithTokens(answer, { refreshToken: 'hush' }, { pool });
  const answers = await Promise.all([1, 2, 3, 4].map(() => release(sink, id)));
  for (const one of answers) expect(one).toHaveProperty('to');
  expect(requests).toHaveLength(1);
  expect(readFileSync(join(sink.data, 'oauth', sha256('hush')), 'utf8')).toBe('next\n');
});

test.for([
  [{ error: 'invalid_grant' }, 'no access token was given out (invalid_grant; set a new oauth.refreshToken)'],
  [{ httpStatus: 503, httpBody: '<html>' }, 'the token server failed (it answered with HTTP 503'],
])('the answer %j of the token server is not blamed on the relay', async ([answer, cause]) => {
  const { sink, id } = await sinkWithTokens(() => answer, { refreshToken: 'hush' }, { pool: 1 });
  expect((await release(sink, id)).detail).toContain(`The relay failed: ${cause}`);
});

test('a rotated token that starts like the configured one is blanked out whole', async () => {
  const answer = ({ refresh_token: token }) =>
    token === 'hush'
      ? { access_token: SECRET, refresh_token: 'hush-and-more', expires_in: 1 }
      : { error: 'invalid_grant', error_description: `${token} was revoked` };
  const { sink, id } = await sinkWithTokens(answer, { refreshToken: 'hush' });
  await release(sink, id);
  expect((await release(sink, id)).detail).toContain('invalid_grant: [secret] was revoked');
});

test('mail goes through a proxy, and is signed', async () => {
  const tunnels = [];
  const proxy = createServer().on('connect', ({ url }, socket) => {
    tunnels.push(url);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket
      .on('error', () => {})
      .pipe(connect(real.smtp).on('error', () => {}))
      .pipe(socket);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  const { real, sink, id } = await twoSinks({
    proxy: `http://127.0.0.1:${proxy.address().port}`,
    dkim: { domain: 'example.com', selector: 'one', privateKey },
  });
  await release(sink, id);
  expect(tunnels).toEqual([`127.0.0.1:${real.smtp.port}`]);
  expect((await real.cask.get((await arrived(real))[0].id)).headers['dkim-signature'][0]).toMatch(
    /d=example.com;.*s=one;/,
  );
});

test('rules forward arrivals from a queue that outlasts the relay and a restart', async () => {
  const port = await freePort();
  const relay = relayTo(port, {
    forward: [{ query: 'subject:alert', to: ['ops@real.example'] }, { query: 'subject:pass' }],
  });
  const first = await sinkWith({ relay });
  putAged(first.cask, 'Imported alert');
  for (const [subject, to] of [
    ['Alert'],
    ['Other', 'a@real.example'],
    ['Pass', 'a@real.example, no@real.example, c@elsewhere.example'],
  ])
    await first.send({ subject, to: to ?? 'x@example.com' });
  await expect
    .poll(async () => (await first.json('/v1/status')).relay)
    .toEqual({ pending: 3, error: expect.stringContaining('The relay failed') });
  await first.close();

  const real = await sinkWith({
    smtp: { listen: port },
    faults: [
      { to: 'no@real.example', code: 550 },
      { to: 'a@real.example', code: 451, times: 1 },
    ],
  });
  const sink = await sinkWith({ data: first.data, relay });
  await expect.poll(async () => (await sink.json('/v1/status')).relay.pending).toBe(0);
  expect(await recipientsAt(real)()).toEqual(['Alert ops@real.example', 'Pass a@real.example']);
  expect(await sink.subjects('tag:forward-failed')).toEqual(['Pass']);
});

test('a rule that comes back does not send on what arrived without it', async () => {
  const { real, sink } = await twoSinks({ forward: [{ query: 'subject:alert', to: ['a@real.example'] }] });
  await sink.close();
  const without = await sinkWith({ data: sink.data });
  await without.send({ subject: 'Missed alert' });
  await without.close();
  await (
    await sinkWith({
      data: sink.data,
      relay: relayTo(real.smtp.port, { forward: [{ query: 'subject:alert', to: ['a@real.example'] }] }),
    })
  ).send({ subject: 'New alert' });
  await expect.poll(recipientsAt(real)).toEqual(['New alert a@real.example']);
});

test('a sink that forwards to itself stops after one round', async () => {
  const port = await freePort();
  const sink = await sinkWith({
    smtp: { listen: port },
    relay: relayTo(port, { forward: [{ query: '', to: ['a@real.example'] }] }),
  });
  await sink.send();
  await expect.poll(() => sink.subjects('tag:forward-failed')).toEqual(['Hello']);
  const messages = await arrived(sink);
  expect(messages).toHaveLength(2);
  expect(await release(sink, messages[1].id)).toMatchObject({ status: 409, code: 'LOOP' });
});

test.for([
  [{ allowRecipients: [] }, 'needs relay.allowRecipients'],
  [{ server: undefined, service: 'Nowhere' }, 'knows no "Nowhere"'],
  [{ server: 'smtp://me:hush@127.0.0.1' }, /without a login$/],
  [{ password: 'hush' }, 'both relay.user'],
  [{ user: 'me', oauth: { refreshToken: 'hush' } }, 'needs a tokenUrl'],
  [{ user: 'me', oauth: { clientId: 'app', clientSecret: 'hush' } }, 'needs tokenUrl for client credentials'],
  [{ dkim: { domain: 'a', selector: 'b', privateKey: 'hush' } }, 'no private key'],
  [{ forward: [{ query: '', to: ['a@other.example'] }] }, 'does not allow'],
  [{ forward: [{ query: 'before:x' }] }, 'Bad query'],
])('the relay %j does not start', async ([relay, problem]) => {
  await expect(sinkWith({ relay: relayTo(1, relay) })).rejects.toThrow(problem);
});

test('a well-known service is taken by name, and nothing connects before there is mail', async () => {
  const sink = await sinkWith({ relay: { service: 'gmail', allowRecipients: ['*'] } });
  expect((await sink.json('/api/v1/webui')).MessageRelay).toMatchObject({
    Enabled: true,
    SMTPServer: 'gmail',
  });
});
