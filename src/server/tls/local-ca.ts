// Makes a local certificate authority, and a server certificate from it, for hosts that no public authority would sign.
import 'reflect-metadata';
import { KeyObject, createPrivateKey, randomBytes, webcrypto } from 'node:crypto';
import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { join, resolve } from 'node:path';
import { domainToASCII } from 'node:url';
import * as x509 from '@peculiar/x509';
import { makeFolder, replaceFile } from '../../base/durable-files.js';
import { MailcaskError, wrapError } from '../../base/errors.js';
import { readPem } from '../../base/pem.js';
import { DAY } from '../../base/units.js';
import type { PemCertificate } from './certificates.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
/** Apple's systems refuse a server certificate that lasts longer than 825 days. */
const LIFETIME = { ca: 3650 * DAY, server: 820 * DAY };
const MAX_COMMON_NAME_LENGTH = 64;

export interface IssuedFiles {
  ca: string;
  cert: string;
  key: string;
  names: string[];
  expiresAt: string;
}

/**
 * Writes a server certificate for the hosts into the folder. The folder's authority is kept if it has one, so clients
 * that trust it also trust the new certificate.
 */
export async function issueCertificate(
  folder: string,
  hosts: readonly string[],
  now: number,
): Promise<IssuedFiles> {
  const names = [...new Set(hosts.map(checkHost))];
  const pathOf = (name: string): string => resolve(join(folder, name));
  try {
    makeFolder(folder);
    if (!existsSync(pathOf('ca.pem'))) await makeAuthority(pathOf('ca.pem'), pathOf('ca.key'), now);
    const authority = readAuthority(pathOf('ca.pem'), pathOf('ca.key'));
    const keys = await generateKeys();
    const certificate = await signServerCertificate(authority, keys.publicKey, names, now);
    const isSignedByAuthority = await certificate.verify({
      publicKey: authority.certificate,
      signatureOnly: true,
    });
    if (!isSignedByAuthority) throw new Error('ca.key is not the key of ca.pem');
    saveWithKey(certificate, pathOf('server.pem'), keys, pathOf('server.key'));
    return {
      ca: pathOf('ca.pem'),
      cert: pathOf('server.pem'),
      key: pathOf('server.key'),
      names,
      expiresAt: certificate.notAfter.toISOString(),
    };
  } catch (error) {
    throw wrapError('CERTS_FAILED', `Cannot make a certificate in ${folder}`, error);
  }
}

/**
 * Makes an authority and a server certificate for the hosts, and writes nothing to disk. The authority's key is not
 * returned, so nothing else can ever be signed with it.
 */
export async function issueThrowawayCertificate(
  hosts: readonly string[],
  now: number,
): Promise<{ ca: string; pem: PemCertificate }> {
  const names = [...new Set(hosts.map(checkHost))];
  const authorityKeys = await generateKeys();
  const authority = {
    certificate: await signAuthorityCertificate(authorityKeys, now),
    pkcs8Key: KeyObject.from(authorityKeys.privateKey).export({ type: 'pkcs8', format: 'der' }),
  };
  const keys = await generateKeys();
  const certificate = await signServerCertificate(authority, keys.publicKey, names, now);
  return {
    ca: certificateToPem(authority.certificate),
    pem: { cert: certificateToPem(certificate), key: privateKeyToPem(keys) },
  };
}

interface Authority {
  certificate: x509.X509Certificate;
  pkcs8Key: Buffer;
}

function readAuthority(certFile: string, keyFile: string): Authority {
  const certificate = new x509.X509Certificate(readPem(certFile, 'CERTIFICATE').join(''));
  const key = createPrivateKey(readPem(keyFile, 'PRIVATE KEY').join(''));
  return { certificate, pkcs8Key: key.export({ type: 'pkcs8', format: 'der' }) };
}

async function signServerCertificate(
  authority: Authority,
  publicKey: webcrypto.CryptoKey,
  names: readonly string[],
  now: number,
): Promise<x509.X509Certificate> {
  return x509.X509CertificateGenerator.create({
    ...validityAndAlgorithm(now, LIFETIME.server),
    subject: [{ CN: [names[0]?.slice(0, MAX_COMMON_NAME_LENGTH) ?? ''] }],
    issuer: authority.certificate.subjectName,
    publicKey,
    signingKey: await webcrypto.subtle.importKey('pkcs8', authority.pkcs8Key, ALGORITHM, false, ['sign']),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension(
        names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
      ),
      await x509.AuthorityKeyIdentifierExtension.create(authority.certificate.publicKey),
    ],
  });
}

/** Returns a host as a certificate spells it, and throws if it is neither a host name nor an IP address. */
function checkHost(host: string): string {
  const name = isIP(host) ? host : domainToASCII(host).replace(/\.$/, '');
  if (isIP(name) || /^(\*\.)?[\w-]{1,63}(\.[\w-]{1,63})*$/.test(name)) return name;
  throw new MailcaskError('INVALID_NAME', `"${host}" is neither a host name nor an IP address`);
}

const generateKeys = (): Promise<webcrypto.CryptoKeyPair> =>
  webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);

/** A certificate is valid from a day before it is made, for clients whose clocks are behind. */
const validityAndAlgorithm = (
  now: number,
  lifetime: number,
): { notBefore: Date; notAfter: Date; signingAlgorithm: typeof ALGORITHM } => ({
  notBefore: new Date(now - DAY),
  notAfter: new Date(now + lifetime),
  signingAlgorithm: ALGORITHM,
});

async function makeAuthority(certFile: string, keyFile: string, now: number): Promise<void> {
  const keys = await generateKeys();
  const certificate = await signAuthorityCertificate(keys, now);
  saveWithKey(certificate, certFile, keys, keyFile);
}

async function signAuthorityCertificate(
  keys: webcrypto.CryptoKeyPair,
  now: number,
): Promise<x509.X509Certificate> {
  return x509.X509CertificateGenerator.createSelfSigned({
    ...validityAndAlgorithm(now, LIFETIME.ca),
    name: [{ CN: [`Mailcask local CA ${randomBytes(4).toString('hex')}`] }],
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
}

const certificateToPem = (certificate: x509.X509Certificate): string => `${certificate.toString('pem')}\n`;

const privateKeyToPem = ({ privateKey }: webcrypto.CryptoKeyPair): string =>
  KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();

function saveWithKey(
  certificate: x509.X509Certificate,
  certFile: string,
  keys: webcrypto.CryptoKeyPair,
  keyFile: string,
): void {
  replaceFile(keyFile, privateKeyToPem(keys), 0o600);
  replaceFile(certFile, certificateToPem(certificate));
}
