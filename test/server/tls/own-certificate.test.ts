import { X509Certificate } from 'node:crypto';
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DAY } from '../../../src/base/units.js';
import { issueCertificate } from '../../../src/server/tls/local-ca.js';
import { scratch, sinkWith } from '../../support/sink.js';

/** Starts a server on the folder, sends it mail with verification on, and returns what it has kept. */
async function startAndSend(data, { now, servername } = {}) {
  const sink = await sinkWith({ data }, { ownCertificate: 'kept', now });
  const ca = readFileSync(sink.authority.file, 'utf8');
  await sink.send({}, { requireTLS: true, tls: { ca, servername } });
  await sink.close();
  return { ca, cert: readFileSync(join(data, 'tls/server.pem'), 'utf8') };
}

test('a restart keeps the authority and the certificate, whose keys only the owner can read', async () => {
  const data = scratch();
  const first = await startAndSend(data);
  expect(await startAndSend(data)).toEqual(first);
  for (const key of ['ca.key', 'server.key']) expect(statSync(join(data, 'tls', key)).mode & 0o077).toBe(0);
});

test('a certificate near its end is renewed with the same authority and names', async () => {
  const data = scratch();
  const old = await startAndSend(data, { now: () => Date.now() - 800 * DAY });
  const renewed = await startAndSend(data);
  expect(renewed.ca).toBe(old.ca);
  const [before, after] = [old, renewed].map(({ cert }) => new X509Certificate(cert));
  expect(Date.parse(after.validTo)).toBeGreaterThan(Date.now() + 800 * DAY);
  expect(after.subjectAltName).toBe(before.subjectAltName);
});

test.for(['server.pem', 'server.key'])('a damaged %s is replaced', async (name) => {
  const data = scratch();
  const { ca } = await startAndSend(data);
  writeFileSync(join(data, 'tls', name), 'damaged');
  expect((await startAndSend(data)).ca).toBe(ca);
});

test('a name that the user has added is served beside the loopback names', async () => {
  const data = scratch();
  await issueCertificate(join(data, 'tls'), ['mail.example'], Date.now());
  await startAndSend(data);
  await startAndSend(data, { servername: 'mail.example' });
});

test('a damaged authority is reported, and the folder is free for the next start', async () => {
  const data = scratch();
  await startAndSend(data);
  writeFileSync(join(data, 'tls/ca.pem'), 'damaged');
  await expect(startAndSend(data)).rejects.toThrow(
    /Cannot make a certificate in .*ca\.pem has no certificate/,
  );
  rmSync(join(data, 'tls'), { recursive: true });
  await startAndSend(data);
});
