// Keeps the certificates that the ports present. They are picked by SNI, and read again when their files change.
import { X509Certificate, createPrivateKey } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { wrapError, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { readPem } from '../../base/pem.js';
import type { Config } from '../../config/schema.js';

export interface PemCertificate {
  cert: string;
  key: string;
}

/** Certificates come from files, or else there is one that exists only in memory. */
export type CertificateSource = Config['tls'] | { pem: PemCertificate };

export interface Certificate {
  pem: PemCertificate;
  context: SecureContext;
  x509: X509Certificate;
}

type Watcher = (defaultCertificate: Certificate) => void;

export class Certificates {
  #loaded: Certificate[];
  /** This is the problem that was logged last, so that each is logged only once. */
  #loggedProblem: string | undefined;
  readonly #watchers: Watcher[] = [];

  /** Loads the certificates, and throws if one of them cannot be used. */
  constructor(
    readonly source: CertificateSource,
    private readonly log: Log,
  ) {
    this.#loaded = this.#load([]);
  }

  /** Returns the context of the certificate for a host name. If there is none, TLS uses the default certificate. */
  contextFor(name: string): SecureContext | undefined {
    const isHostName = /^[\w.-]+$/.test(name);
    if (!isHostName) return undefined;
    return this.#loaded.find(({ x509 }) => x509.checkHost(name))?.context;
  }

  /** Calls the watcher with the default certificate, which is the first, at once and after each change. */
  watchDefault(watcher: Watcher): void {
    this.#watchers.push(watcher);
    const [defaultCertificate] = this.#loaded;
    if (defaultCertificate) watcher(defaultCertificate);
  }

  /** Returns the earliest time at which one of the certificates expires. */
  expiresAt(): number {
    return Math.min(...this.#loaded.map(({ x509 }) => Date.parse(x509.validTo)));
  }

  /**
   * Loads the certificates whose files have changed. A renewal replaces two files one after the other, so a pair that
   * does not work leaves the old one in use.
   */
  refresh(): void {
    try {
      const loaded = this.#load(this.#loaded);
      this.#loggedProblem = undefined;
      const isUnchanged = loaded.every((certificate, index) => certificate === this.#loaded[index]);
      if (isUnchanged) return;
      this.#loaded = loaded;
      const watchers = this.#watchers.splice(0);
      for (const watcher of watchers) this.watchDefault(watcher);
      this.log.info({}, 'Loaded the changed certificates');
    } catch (error) {
      const problem = formatErrorForUser(error);
      if (problem !== this.#loggedProblem)
        this.log.warn({}, `${problem}; the certificates from before stay in use`);
      this.#loggedProblem = problem;
    }
  }

  /** Reads every certificate's files. A known certificate whose files are unchanged is returned as the same object. */
  #load(known: readonly Certificate[]): Certificate[] {
    const { source } = this;
    if ('pem' in source) {
      const { pem } = source;
      return [known[0] ?? { pem, x509: new X509Certificate(pem.cert), context: createSecureContext(pem) }];
    }
    return source.cert.map((file, index) => {
      const keyFile = source.key[index] ?? file;
      try {
        const pem = {
          cert: readPem(file, 'CERTIFICATE').join(''),
          key: readPem(keyFile, 'PRIVATE KEY').join(''),
        };
        const before = known[index];
        if (before?.pem.cert === pem.cert && before.pem.key === pem.key) return before;
        const x509 = new X509Certificate(pem.cert);
        if (!x509.checkPrivateKey(createPrivateKey(pem.key)))
          throw new Error(`the key in ${keyFile} is not its key`);
        return { pem, x509, context: createSecureContext(pem) };
      } catch (error) {
        throw wrapError('INVALID_CONFIG', `Cannot use the certificate ${file}`, error);
      }
    });
  }
}
