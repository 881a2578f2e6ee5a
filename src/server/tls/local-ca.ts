// A certificate authority of one's own, and a server certificate from it, for hosts that no public one would sign.
import 'reflect-metadata';
import { KeyObject, createPrivateKey, randomBytes, webcrypto } from 'node:crypto';
import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { join, resolve } from 'node:path';
import { domainToASCII } from 'node:url';
import * as x509 from '@peculiar/x509';
import { makeFolder, replaceFile } from '../../base/durable-files.js';
import { MailcaskError, failure } from '../../base/errors.js';
import { readPem } from '../../base/pem.js';
import { DAY } from '../../base/units.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
/** Apple's systems refuse a server certificate that lasts longer than 825 days. */
const LIFETIME = { ca: 3650 * DAY, server: 820 * DAY };

export interface IssuedFiles {
  ca: string;
  cert: string;
  key: string;
  names: string[];
  expiresAt: string;
}

/** The folder's authority is kept if it has one, so clients that trust it also trust the new certificate. */
export async function issueCertificate(
  folder: string,
  hosts: readonly string[],
  now: number,
): Promise<IssuedFiles> {
  const names = [...new Set(hosts.map(checkHost))];
  const at = (name: string): string => resolve(join(folder, name));
  try {
    makeFolder(folder);
    if (!existsSync(at('ca.pem'))) await makeAuthority(at('ca.pem'), at('ca.key'), now);
    const ca = new x509.X509Certificate(readPem(at('ca.pem'), 'CERTIFICATE').join(''));
    const caKey = createPrivateKey(readPem(at('ca.key'), 'PRIVATE KEY').join('')).export({
      type: 'pkcs8',
      format: 'der',
    });
    const keys = await newKeys();
    const certificate = await x509.X509CertificateGenerator.create({
      ...validity(now, LIFETIME.server),
      subject: [{ CN: [names[0]?.slice(0, 64) ?? ''] }],
      issuer: ca.subjectName,
      publicKey: keys.publicKey,
      signingKey: await webcrypto.subtle.importKey('pkcs8', caKey, ALGORITHM, false, ['sign']),
      extensions: [
        new x509.BasicConstraintsExtension(false, undefined, true),
        new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
        new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
        new x509.SubjectAlternativeNameExtension(
          names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
        ),
        await x509.AuthorityKeyIdentifierExtension.create(ca.publicKey),
      ],
    });
    if (!(await certificate.verify({ publicKey: ca, signatureOnly: true })))
      throw new Error('ca.key is not the key of ca.pem');
    save(certificate, at('server.pem'), keys, at('server.key'));
    return {
      ca: at('ca.pem'),
      cert: at('server.pem'),
      key: at('server.key'),
      names,
      expiresAt: certificate.notAfter.toISOString(),
    };
  } catch (error) {
    throw failure('CERTS_FAILED', `Cannot make a certificate in ${folder}`, error);
  }
}

function checkHost(host: string): string {
  const name = isIP(host) ? host : domainToASCII(host).replace(/\.$/, '');
  if (isIP(name) || /^(\*\.)?[\w-]{1,63}(\.[\w-]{1,63})*$/.test(name)) return name;
  throw new MailcaskError('INVALID_NAME', `"${host}" is neither a host name nor an IP address`);
}

const newKeys = (): Promise<webcrypto.CryptoKeyPair> =>
  webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);

/** It starts a day early, for clients whose clocks are behind. */
const validity = (
  now: number,
  lifetime: number,
): { notBefore: Date; notAfter: Date; signingAlgorithm: typeof ALGORITHM } => ({
  notBefore: new Date(now - DAY),
  notAfter: new Date(now + lifetime),
  signingAlgorithm: ALGORITHM,
});

async function makeAuthority(certFile: string, keyFile: string, now: number): Promise<void> {
  const keys = await newKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    ...validity(now, LIFETIME.ca),
    name: [{ CN: [`Mailcask local CA ${randomBytes(4).toString('hex')}`] }],
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  save(certificate, certFile, keys, keyFile);
}

function save(
  certificate: x509.X509Certificate,
  certFile: string,
  keys: webcrypto.CryptoKeyPair,
  keyFile: string,
): void {
  replaceFile(keyFile, KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }), 0o600);
  replaceFile(certFile, `${certificate.toString('pem')}\n`);
}
