// The certificates that the ports present: picked by SNI, and read again when their files change.
import { X509Certificate, createPrivateKey } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { failure, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { readPem } from '../../base/pem.js';
import type { Config } from '../../config/schema.js';

export interface Certificate {
  pem: { cert: string; key: string };
  context: SecureContext;
  x509: X509Certificate;
}

export class Certificates {
  #loaded: Certificate[];
  #problem: string | undefined;
  readonly #followers: ((fallback: Certificate) => void)[] = [];

  /** Throws if any cannot be used. */
  constructor(
    private readonly files: Config['tls'],
    private readonly log: Log,
  ) {
    this.#loaded = this.#load([]);
  }

  /** Undefined if none has the name, which leaves the default. */
  contextFor(name: string): SecureContext | undefined {
    return /^[\w.-]+$/.test(name)
      ? this.#loaded.find(({ x509 }) => x509.checkHost(name))?.context
      : undefined;
  }

  /** Tells the default certificate now, and again after each change. */
  follow(follower: (fallback: Certificate) => void): void {
    this.#followers.push(follower);
    if (this.#loaded[0]) follower(this.#loaded[0]);
  }

  /** When the first of them runs out. */
  expiresAt(): number {
    return Math.min(...this.#loaded.map(({ x509 }) => Date.parse(x509.validTo)));
  }

  /** A renewal replaces two files one after the other, so a pair that does not work leaves the old one in use. */
  refresh(): void {
    try {
      const loaded = this.#load(this.#loaded);
      this.#problem = undefined;
      if (loaded.every((certificate, at) => certificate === this.#loaded[at])) return;
      this.#loaded = loaded;
      for (const follower of this.#followers.splice(0)) this.follow(follower);
      this.log.info({}, 'Loaded the changed certificates');
    } catch (error) {
      const problem = formatErrorForUser(error);
      if (problem !== this.#problem)
        this.log.warn({}, `${problem}; the certificates from before stay in use`);
      this.#problem = problem;
    }
  }

  #load(known: readonly Certificate[]): Certificate[] {
    return this.files.cert.map((file, at) => {
      const keyFile = this.files.key[at] ?? file;
      try {
        const pem = {
          cert: readPem(file, 'CERTIFICATE').join(''),
          key: readPem(keyFile, 'PRIVATE KEY').join(''),
        };
        const before = known[at];
        if (before?.pem.cert === pem.cert && before.pem.key === pem.key) return before;
        const x509 = new X509Certificate(pem.cert);
        if (!x509.checkPrivateKey(createPrivateKey(pem.key)))
          throw new Error(`the key in ${keyFile} is not its key`);
        return { pem, x509, context: createSecureContext(pem) };
      } catch (error) {
        throw failure('INVALID_CONFIG', `Cannot use the certificate ${file}`, error);
      }
    });
  }
}
