import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { connect as connectPlain } from 'node:net';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import WebSocket from 'ws';
import { silentLog } from '../../../src/base/log.js';
import { fileWith } from '../../support/files.js';
import { certificateFor } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { scratch, sendTo, serve, sinkWith } from '../../support/sink.js';
import { testWith } from '../../support/tools.js';

/** The names in the certificate that a port presents. */
async function presented({ port }, ca, servername) {
  const socket = connect({ host: '127.0.0.1', port, ca, servername, checkServerIdentity: () => undefined });
  await once(socket, 'secureConnect');
  const { subjectaltname } = socket.getPeerCertificate();
  socket.destroy();
  return subjectaltname;
}

testWith('openssl')(
  'certs makes a certificate that OpenSSL accepts, and keeps its authority for the next',
  async () => {
    const cwd = scratch();
    const check = (...args) =>
      String(
        execFileSync(
          'openssl',
          [
            'verify',
            '-x509_strict',
            '-purpose',
            'sslserver',
            '-CAfile',
            'certs/ca.pem',
            ...args,
            'certs/server.pem',
          ],
          { cwd },
        ),
      );
    expect((await mailcask(['certs'], { cwd })).stdout).toContain('--tls-cert');
    expect(check('-verify_hostname', 'localhost')).toContain('OK');
    expect(check('-verify_ip', '::1')).toContain('OK');
    const ca = readFileSync(join(cwd, 'certs/ca.pem'));
    await mailcask(['certs', 'Bücher.example', '192.0.2.7'], { cwd });
    expect(readFileSync(join(cwd, 'certs/ca.pem'))).toEqual(ca);
    expect(check('-verify_hostname', 'xn--bcher-kva.example')).toContain('OK');
    for (const key of ['ca.key', 'server.key'])
      expect(statSync(join(cwd, 'certs', key)).mode & 0o077).toBe(0);
    expect(await mailcask(['certs', 'no host'], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('neither a host name'),
    });
  },
);

test('mail arrives by STARTTLS, by implicit TLS and in the clear, and its envelope says which', async () => {
  const { tls, ca } = await certificateFor();
  const sink = await sinkWith({ tls, smtps: { listen: 0 } });
  const ids = [
    await sink.send({}, { requireTLS: true, tls: { ca } }),
    await sendTo(sink.smtps, {}, { secure: true, tls: { ca } }),
    await sink.send({}, { ignoreTLS: true }),
  ];
  expect(await Promise.all(ids.map(async (id) => (await sink.cask.get(id)).envelope.tls))).toEqual([
    true,
    true,
    false,
  ]);
});

test('required TLS refuses logins and mail in the clear', async () => {
  const { tls, ca } = await certificateFor();
  const sink = await sinkWith({ tls, smtp: { requireTls: true } });
  const client = await sink.client();
  expect(client.features).toContain('STARTTLS');
  expect(client.features).not.toContain('AUTH');
  expect(await client.say('AUTH PLAIN AGEAYg==')).toMatch(/^538/);
  expect(await client.say('MAIL FROM:<a@example.com>')).toMatch(/^530 5\.7\.0 Must issue a STARTTLS/);
  await sink.send({}, { tls: { ca } });
  expect(sink.cask.status().messages).toBe(1);
});

test('SNI picks the certificate on every port, and the first is the default', async () => {
  const [first, second] = [await certificateFor(['one.example']), await certificateFor(['*.two.example'])];
  const tls = { cert: [...first.tls.cert, ...second.tls.cert], key: [...first.tls.key, ...second.tls.key] };
  const sink = await sinkWith({ tls, smtps: { listen: 0 }, http: { tls: true } });
  const ca = [first.ca, second.ca];
  for (const port of [sink.smtps, new URL(sink.url)]) {
    expect(await presented(port, ca, 'MX.two.example')).toBe('DNS:*.two.example');
    expect(await presented(port, ca, 'other.example')).toBe('DNS:one.example');
    expect(await presented(port, ca)).toBe('DNS:one.example');
  }
  await sink.send({}, { requireTLS: true, tls: { ca: second.ca, servername: 'mx.two.example' } });
});

test('a renewed certificate is served without a restart, and a broken one is not', async () => {
  const { tls, ca, folder } = await certificateFor(['old.example']);
  const warnings = [];
  const sink = await sinkWith(
    { tls, smtps: { listen: 0 }, http: { tls: true } },
    { log: { ...silentLog, warn: (_, text) => warnings.push(text) } },
  );
  writeFileSync(tls.key[0], readFileSync(join(folder, 'ca.key')));
  await expect.poll(() => warnings[0]).toMatch(/is not its key; the certificates from before stay in use/);
  expect(await presented(sink.smtps, ca)).toBe('DNS:old.example');
  await certificateFor(['new.example'], folder);
  for (const port of [sink.smtps, new URL(sink.url)])
    await expect.poll(() => presented(port, ca)).toBe('DNS:new.example');
});

test('SIGHUP does not end a server that has certificates', async () => {
  const { tls, ca } = await certificateFor();
  const server = await serve(scratch(), ['--tls-cert', tls.cert[0], '--tls-key', tls.key[0]]);
  server.child.kill('SIGHUP');
  await sendTo(server.smtp, {}, { tls: { ca } });
  expect(await server.stop()).toBe(0);
});

test('HTTPS serves the API, an offer of HTTP/2 and the WebSocket', async () => {
  const { tls, ca } = await certificateFor();
  const sink = await sinkWith({ tls, http: { tls: true } });
  for (const headers of [{}, { connection: 'upgrade', upgrade: 'h2c' }]) {
    const [response] = await once(get(`${sink.url}/v1/status`, { ca, headers, agent: false }), 'response');
    expect(await json(response)).toMatchObject({ messages: 0 });
  }
  const socket = new WebSocket(`${sink.url.replace('https', 'wss')}/api/events`, { ca });
  expect(JSON.parse((await once(socket, 'message'))[0]).Type).toBe('stats');
});

test('clients that never finish their handshake do not hold up a shutdown', async () => {
  const { tls } = await certificateFor();
  const sink = await sinkWith({ tls, smtps: { listen: 0 } });
  const silent = connectPlain(sink.smtps).on('error', () => {});
  await once(silent, 'connect');
  const halfway = await sink.client();
  await halfway.say('STARTTLS');
  await Promise.all([sink.close(), once(silent.resume(), 'close'), once(halfway.socket, 'close')]);
  expect([silent.destroyed, halfway.socket.destroyed]).toEqual([true, true]);
});

test('one file may hold key and certificate, however an editor saved it', async () => {
  const { tls, ca } = await certificateFor();
  const both = `\ufeffOur key\n${readFileSync(tls.key[0])}${readFileSync(tls.cert[0])}`.replaceAll(
    '\n',
    ' \r\n',
  );
  for (const encoding of ['utf8', 'utf16le']) {
    const sink = await sinkWith({
      tls: { cert: [fileWith(Buffer.from(both, encoding))] },
      smtps: { listen: 0 },
    });
    expect(await presented(sink.smtps, ca)).toContain('localhost');
  }
});

test.for([
  [{ tls: { cert: ['/no/such.pem'] } }, /Cannot use the certificate \/no\/such.pem: no such file/],
  [{ tls: { cert: ['package.json'] } }, /has no certificate in PEM/],
  [{ tls: { cert: ['a', 'b'], key: ['a'] } }, /one key for each/],
  [{ smtp: { requireTls: true } }, /smtp.requireTls.*needs a certificate/],
  [{ smtps: { listen: 0 } }, /smtps.listen.*needs a certificate/],
  [{ http: { tls: true } }, /http.tls.*needs a certificate/],
])('%j does not start', async ([config, problem]) => {
  await expect(sinkWith(config)).rejects.toThrow(problem);
});
