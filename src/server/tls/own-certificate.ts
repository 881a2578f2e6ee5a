// Provides the certificate of a server that was asked to make its own, by `serve --tls` or `startSink({ tls: true })`.
import { X509Certificate, createPrivateKey } from 'node:crypto';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { readPem } from '../../base/pem.js';
import { DAY } from '../../base/units.js';
import type { Config } from '../../config/schema.js';
import type { CertificateSource } from './certificates.js';

const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '::1'];
const ALL_INTERFACES = ['0.0.0.0', '::'];
/** A kept certificate is replaced at a start if it has less than this time left. */
const RENEWAL_MARGIN = 90 * DAY;

/** A throwaway certificate exists only in memory. A kept one lies in the data folder, and serves later starts too. */
export type CertificateLifetime = 'throwaway' | 'kept';

export interface OwnCertificate {
  source: CertificateSource;
  /** Clients must trust this authority. It has a file only if the certificate is kept. */
  authority: { pem: string; file?: string };
}

interface CertificateFiles {
  ca: string;
  cert: string;
  key: string;
}

export async function makeOwnCertificate(
  lifetime: CertificateLifetime,
  dataFolder: string,
  config: Config,
  now: number,
): Promise<OwnCertificate> {
  const hosts = hostsToCover(config);
  if (lifetime === 'kept') return keepCertificateIn(join(dataFolder, 'tls'), hosts, now);
  // The library that makes certificates is slow to load, so it is loaded only when one has to be made.
  const { issueThrowawayCertificate } = await import('./local-ca.js');
  const { ca, pem } = await issueThrowawayCertificate(hosts, now);
  return { source: { pem }, authority: { pem: ca } };
}

/** Returns the loopback names, and each host on which a port listens. */
function hostsToCover({ smtp, smtps, lmtp, http }: Config): string[] {
  const listenHosts = [smtp, smtps, lmtp, http].flatMap(({ listen }) => (listen ? [listen.host] : []));
  const specificHosts = listenHosts.filter((host) => !ALL_INTERFACES.includes(host));
  return [...LOOPBACK_NAMES, ...specificHosts];
}

/**
 * Returns the folder's certificate, after replacing it if it no longer serves. The folder has the layout that
 * `mailcask certs` writes. Its authority is never replaced, so a client that trusts it once goes on doing so.
 */
async function keepCertificateIn(folder: string, hosts: string[], now: number): Promise<OwnCertificate> {
  const files = {
    ca: join(folder, 'ca.pem'),
    cert: join(folder, 'server.pem'),
    key: join(folder, 'server.key'),
  };
  const existing = readCertificate(files.cert);
  const isUsable =
    existing && isCurrent(existing, now) && coversAll(existing, hosts) && fitsFiles(existing, files);
  if (!isUsable) {
    // The names of the old certificate are carried over, because the user may have added some.
    const furtherNames = existing ? namesIn(existing) : namesOfThisMachine();
    const { issueCertificate } = await import('./local-ca.js');
    await issueCertificate(folder, [...hosts, ...furtherNames], now);
  }
  return {
    source: { cert: [files.cert], key: [files.key] },
    authority: { pem: readPem(files.ca, 'CERTIFICATE').join(''), file: files.ca },
  };
}

/** Returns undefined for a file that is missing or damaged, as a new certificate mends both. */
function readCertificate(file: string): X509Certificate | undefined {
  try {
    return new X509Certificate(readPem(file, 'CERTIFICATE').join(''));
  } catch {
    return undefined;
  }
}

function isCurrent({ validFrom, validTo }: X509Certificate, now: number): boolean {
  return Date.parse(validFrom) <= now && now + RENEWAL_MARGIN < Date.parse(validTo);
}

function coversAll(certificate: X509Certificate, hosts: readonly string[]): boolean {
  return hosts.every((host) => (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host)));
}

/** Returns whether the folder's authority has signed the certificate, and the folder's key is its key. */
function fitsFiles(certificate: X509Certificate, files: CertificateFiles): boolean {
  const authority = readCertificate(files.ca);
  if (!authority || !certificate.verify(authority.publicKey)) return false;
  try {
    return certificate.checkPrivateKey(createPrivateKey(readPem(files.key, 'PRIVATE KEY').join('')));
  } catch {
    // A new certificate comes with a new key, which mends one that is missing or damaged.
    return false;
  }
}

function namesIn({ subjectAltName = '' }: X509Certificate): string[] {
  const entries = subjectAltName.split(', ');
  const names = entries.flatMap((entry) => /^(?:DNS|IP Address):(.+)$/.exec(entry)?.[1] ?? []);
  // OpenSSL spells IPv6 addresses out. Without the short form, `::1` would be listed again at each renewal.
  return names.map((name) => (isIP(name) === 6 ? new URL(`http://[${name}]`).hostname.slice(1, -1) : name));
}

/** Returns the machine's name, or nothing if a certificate cannot hold that name. */
function namesOfThisMachine(): string[] {
  const name = hostname();
  return /^[a-z][\w-]{0,62}(\.[a-z][\w-]{0,62})*$/i.test(name) ? [name] : [];
}
