// The result of a verification, and how one is run beside a server's other work.
import { Worker } from 'node:worker_threads';
import { MailcaskError, errorCode, formatErrorForUser } from '../../../base/errors.js';
import { isBucketFailure, type BucketAddress } from '../../../base/s3/client.js';
import type { Store } from '../../store/store.js';

/** The same file from src/ and from dist/: a thread needs compiled JavaScript. */
const WORKER = new URL('../../../../dist/cask/proof/verify/verify-worker.js', import.meta.url);
const MAX_LISTED = 200;

export const PROBLEM_CODES = [
  'DATABASE',
  'CHANGED',
  'MISSING',
  'ORDER',
  'CHAIN',
  'SIGNATURE',
  'UNRECORDED',
  'BUCKET',
] as const;

export interface Problem {
  code: (typeof PROBLEM_CODES)[number];
  /** The bag's path under `archive/` or its `s3://` URL, if it is known and the problem is about one. */
  bag: string | null;
  detail: string;
}

export interface Verification {
  at: string;
  ok: boolean;
  /** How many were checked. */
  bags: number;
  messages: number;
  /** The last bag, and the SHA-256 of its tag manifest, which stands for the whole chain. */
  head: { sequence: number; sha256: string } | null;
  /** The fingerprints of the keys that signed. */
  keys: string[];
  /** The first 200; `problemCount` counts all. */
  problems: Problem[];
  problemCount: number;
  /** What could not be checked. */
  warnings: string[];
}

export interface VerifyOptions {
  folder: string;
  /** Files. Without any, the folder's own are trusted. */
  publicKeys: readonly string[];
  /** A head from an earlier verification, which must still be in the chain. */
  head?: string | undefined;
  bagsOnly?: boolean | undefined;
  /** From the config. It counts where there is no mail.db to say which nodes matter, and then all are checked. */
  bucket?: (BucketAddress & { node: string | undefined }) | undefined;
  /** Asks nothing of the bucket. */
  offline?: boolean | undefined;
  now: number;
}

/** These say nothing about the bag. */
const isNoFinding = (error: unknown): boolean =>
  /^(NEWER_FORMAT|CLOSED|DISK_FULL|NAME_TAKEN)$/.test(errorCode(error)) || isBucketFailure(error);

/** For `.catch`, where a bag that cannot be read is reported in its own turn. */
export function ignoreDamage(error: unknown): undefined {
  if (isNoFinding(error)) throw error;
}

/** Gathers what is wrong. */
export class Findings {
  readonly problems: Problem[] = [];
  problemCount = 0;
  readonly warnings: string[] = [];

  add(code: Problem['code'], bag: string | null, detail: string): void {
    if (++this.problemCount <= MAX_LISTED) this.problems.push({ code, bag, detail });
  }

  warn(warning: string): void {
    if (this.warnings.length < MAX_LISTED && !this.warnings.includes(warning)) this.warnings.push(warning);
  }

  include({ problems, problemCount, warnings }: Findings): void {
    for (const { code, bag, detail } of problems) this.add(code, bag, detail);
    this.problemCount += problemCount - problems.length;
    for (const warning of warnings) this.warn(warning);
  }

  /** False if the check threw, which is then a problem. */
  async check(
    code: Problem['code'],
    bag: string | null,
    check: () => unknown,
    prefix = '',
  ): Promise<boolean> {
    try {
      await check();
      return true;
    } catch (error) {
      if (isNoFinding(error)) throw error;
      this.add(errorCode(error) === 'ENOENT' ? 'MISSING' : code, bag, prefix + formatErrorForUser(error));
      return false;
    }
  }
}

export function lastVerification(store: Store): Verification | null {
  return JSON.parse(store.fact('verification') ?? 'null') as Verification | null;
}

export function verifyInThread(options: VerifyOptions, signal: AbortSignal): Promise<Verification> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const worker = new Worker(WORKER, { workerData: options, execArgv: [] });
    const stop = (): void => void worker.terminate();
    signal.addEventListener('abort', stop);
    let result: Verification | undefined;
    let cause = new MailcaskError('CLOSED', 'The verification was stopped');
    worker.on('message', (message: Verification) => (result = message));
    worker.on(
      'error',
      (error) => (cause = new MailcaskError(errorCode(error) || 'VERIFY_FAILED', formatErrorForUser(error))),
    );
    worker.on('exit', () => {
      signal.removeEventListener('abort', stop);
      if (result) resolve(result);
      else reject(cause);
    });
  });
}
