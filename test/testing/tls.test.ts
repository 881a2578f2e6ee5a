import { readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { hashPassword } from '../../src/base/passwords.js';
import { connectSink, startSink } from '../../src/index.js';
import { certificateFor } from '../support/journal.js';
import { scratch, sendTo } from '../support/sink.js';

const UNTRUSTED = /unable to verify|self.signed/;

async function started(options) {
  const sink = await startSink(options);
  onTestFinished(() => sink.close());
  return sink;
}

test.for(['127.0.0.1', 'localhost'])('nodemailer verifies the certificate for %s', async (host) => {
  const sink = await started({ tls: true });
  await sendTo(sink.smtp, {}, { host, requireTLS: true });
  const mail = await sink.waitFor('', { timeout: '40s' });
  expect(mail.envelope.tls).toBe(true);
});

test('only a client that is given the authority of this very sink trusts it', async () => {
  const sink = await started({ tls: true });
  const other = await started({ tls: true });
  const { host, port, tls } = sink.smtp;
  await sendTo(sink.smtp);
  await expect(sendTo({ host, port })).rejects.toThrow(UNTRUSTED);
  await expect(sendTo({ host, port, tls: other.smtp.tls })).rejects.toThrow(UNTRUSTED);
  await expect(sendTo({ host, port, tls: { ...tls, servername: 'mail.example' } })).rejects.toThrow(
    /altnames/,
  );
});

test('no key is written, even into a folder that is kept', async () => {
  const data = scratch();
  await started({ tls: true, data });
  const paths = readdirSync(data, { recursive: true }).map((name) => join(data, name));
  const files = paths.filter((path) => statSync(path).isFile());
  expect(files).toContain(join(data, 'mail.db'));
  expect(files.filter((path) => readFileSync(path).includes('PRIVATE KEY'))).toEqual([]);
});

test('a change to the options does not reach the next caller', async () => {
  const sink = await started({ tls: true });
  sink.smtp.tls.ca = 'changed';
  expect(sink.smtp).toStrictEqual({
    host: '127.0.0.1',
    port: expect.any(Number),
    tls: { ca: expect.stringContaining('BEGIN CERTIFICATE') },
  });
});

test('the certificate serves required TLS, logins and implicit TLS', async () => {
  const users = [`app:${await hashPassword('secret')}`];
  const sink = await started({ tls: true, smtp: { requireTls: true, users }, smtps: { listen: 0 } });
  const auth = { user: 'app', pass: 'secret' };
  await sendTo(sink.smtp, {}, { auth });
  await sendTo(sink.smtps, {}, { auth });
  await expect(sendTo(sink.smtp, {}, { ignoreTLS: true })).rejects.toThrow(/STARTTLS/);
  const envelopes = (await sink.list()).map(({ envelope }) => envelope);
  expect(envelopes).toMatchObject([
    { tls: true, user: 'app' },
    { tls: true, user: 'app' },
  ]);
});

test('connectSink learns the authority from the sink', async () => {
  const { url } = await started({ tls: true });
  const sink = await connectSink(url);
  await sendTo(sink.smtp, {}, { requireTLS: true });
  expect(await sink.list()).toMatchObject([{ envelope: { tls: true } }]);
});

test.for([undefined, false])('with tls: %s the options are only a host and a port', async (tls) => {
  const sink = await started({ tls });
  for (const { smtp } of [sink, await connectSink(sink.url)])
    expect(smtp).toStrictEqual({ host: '127.0.0.1', port: expect.any(Number) });
  await expect(sendTo(sink.smtp, {}, { requireTLS: true })).rejects.toThrow(/STARTTLS/);
});

test('an object names certificate files, and anything else is refused', async () => {
  const { tls, ca } = await certificateFor();
  const sink = await started({ tls });
  expect(Object.keys(sink.smtp)).toEqual(['host', 'port']);
  await sendTo(sink.smtp, {}, { requireTLS: true, tls: { ca } });
  await expect(startSink({ tls: 'yes' })).rejects.toThrow(/tls.*expected true, false, or an object/);
});
