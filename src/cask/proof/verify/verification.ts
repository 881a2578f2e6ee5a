// The result of a verification, and how one is run beside a server's other work.
import { Worker } from 'node:worker_threads';
import { MailcaskError, errorCode, formatErrorForUser, isCold } from '../../../base/errors.js';
import { threadScript } from '../../../base/package-files.js';
import { isBucketFailure, type BucketAddress } from '../../../base/s3/client.js';
import type { Store } from '../../store/store.js';

const WORKER = threadScript('verify');
const MAX_LISTED = 200;
/** A lifecycle rule makes thousands of objects cold, and their warnings must not crowd out all others. */
const MAX_LISTED_COLD = 10;
/** Errors with these codes say nothing about the bag that was being read. */
const UNRELATED_ERROR_CODES = /^(NEWER_FORMAT|CLOSED|DISK_FULL|NAME_TAKEN)$/;

export const PROBLEM_CODES = [
  'DATABASE',
  'CHANGED',
  'MISSING',
  'ORDER',
  'CHAIN',
  'SIGNATURE',
  'UNRECORDED',
  'BUCKET',
  'COLD',
] as const;

export interface Problem {
  code: (typeof PROBLEM_CODES)[number];
  /** This is the bag's path under `archive/` or its `s3://` URL, if it is known and the problem is about one. */
  bag: string | null;
  detail: string;
}

export interface Verification {
  at: string;
  ok: boolean;
  /** This says how many bags and messages were checked. */
  bags: number;
  messages: number;
  /** The mail of this many bags was not checked, because it is in cold storage. It is left out if there are none. */
  coldBags?: number | undefined;
  /** This is the last bag, and the SHA-256 of its tag manifest, which stands for the whole chain. */
  head: { sequence: number; sha256: string } | null;
  /** These are the fingerprints of the keys that signed. */
  keys: string[];
  /** This lists the first 200 problems, and `problemCount` counts them all. */
  problems: Problem[];
  problemCount: number;
  /** These say what could not be checked. */
  warnings: string[];
}

export type FindingsReport = Pick<Verification, 'problems' | 'problemCount' | 'warnings'>;

export interface VerifyOptions {
  folder: string;
  /** The files with the keys to trust. If there are none, the folder's own keys are trusted. */
  publicKeys: readonly string[];
  /** A head from an earlier verification, which must still be in the chain. */
  head?: string | undefined;
  bagsOnly?: boolean | undefined;
  /**
   * The bucket in the config. It is used when there is no mail.db to say which nodes matter, and all are then
   * checked.
   */
  bucket?: (BucketAddress & { node: string | undefined }) | undefined;
  /** If this is true, no request goes to the bucket. */
  offline?: boolean | undefined;
  now: number;
}

function isUnrelatedToBag(error: unknown): boolean {
  return UNRELATED_ERROR_CODES.test(errorCode(error)) || isBucketFailure(error);
}

/**
 * Swallows an error that comes from a damaged bag, and throws any other. Use it where the damage is reported
 * elsewhere.
 */
export function ignoreDamage(error: unknown): undefined {
  if (isUnrelatedToBag(error)) throw error;
}

function problemCodeOf(error: unknown, otherwise: Problem['code']): Problem['code'] {
  if (isCold(error)) return 'COLD';
  return errorCode(error) === 'ENOENT' ? 'MISSING' : otherwise;
}

/** Collects the problems and the warnings of a verification, a rebuild or a sync. */
export class Findings {
  readonly problems: Problem[] = [];
  problemCount = 0;
  readonly warnings: string[] = [];
  /** These are all the warnings about cold objects, also those that are not listed. */
  readonly #coldWarnings = new Set<string>();

  add(code: Problem['code'], bag: string | null, detail: string): void {
    this.problemCount++;
    if (this.problemCount <= MAX_LISTED) this.problems.push({ code, bag, detail });
  }

  warn(warning: string): void {
    if (this.warnings.length < MAX_LISTED && !this.warnings.includes(warning)) this.warnings.push(warning);
  }

  /** Warns that something was passed over because an object is cold. */
  warnOfCold(warning: string): void {
    this.#coldWarnings.add(warning);
    const isListed = this.#coldWarnings.size <= MAX_LISTED_COLD;
    this.warn(isListed ? warning : 'More objects are in cold storage than are listed here.');
  }

  /** Warns of an error that says that an object is cold, and throws any other. */
  passOverCold(error: unknown, consequence: string): undefined {
    if (!isCold(error)) throw error;
    this.warnOfCold(`${consequence}: ${formatErrorForUser(error)}.`);
  }

  /** Returns whether anything was left unread because it is cold. */
  hasMetCold(): boolean {
    return this.#coldWarnings.size > 0 || this.problems.some(({ code }) => code === 'COLD');
  }

  includeColdWarnings(other: Findings): void {
    for (const warning of other.#coldWarnings) this.warnOfCold(warning);
  }

  include(other: Findings): void {
    const { problems, problemCount, warnings } = other;
    for (const { code, bag, detail } of problems) this.add(code, bag, detail);
    this.problemCount += problemCount - problems.length;
    for (const warning of warnings) if (!other.#coldWarnings.has(warning)) this.warn(warning);
    this.includeColdWarnings(other);
  }

  /** Returns the findings as they appear in a result. The lists are not copied. */
  report(): FindingsReport {
    return { problems: this.problems, problemCount: this.problemCount, warnings: this.warnings };
  }

  /**
   * Runs a check and returns whether it passed. If it throws, the error is added as a problem, after `prefix`. A cold
   * object is a problem too, so that no caller takes what was not read for sound.
   */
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
      this.addError(code, bag, error, prefix);
      return false;
    }
  }

  /** Adds an error as a problem, after `prefix`. It throws an error that says nothing about the bag. */
  addError(code: Problem['code'], bag: string | null, error: unknown, prefix = ''): void {
    if (isUnrelatedToBag(error) && !isCold(error)) throw error;
    this.add(problemCodeOf(error, code), bag, prefix + formatErrorForUser(error));
  }
}

/** Returns a problem as one line, which starts with its bag if it has one. */
export function describeProblem({ bag, detail }: Problem): string {
  return [bag, detail].filter(Boolean).join(': ');
}

export function lastVerification(store: Store): Verification | null {
  const noted = store.fact('verification');
  return noted === undefined ? null : (JSON.parse(noted) as Verification);
}

export function verifyInThread(options: VerifyOptions, signal: AbortSignal): Promise<Verification> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const worker = new Worker(WORKER, { workerData: options, execArgv: [] });
    const stop = (): void => void worker.terminate();
    signal.addEventListener('abort', stop);
    let result: Verification | undefined;
    let cause = new MailcaskError('CLOSED', 'The verification was stopped');
    worker.on('message', (message: Verification) => {
      result = message;
    });
    worker.on('error', (error) => {
      cause = new MailcaskError(errorCode(error) || 'VERIFY_FAILED', formatErrorForUser(error));
    });
    worker.on('exit', () => {
      signal.removeEventListener('abort', stop);
      if (result) resolve(result);
      else reject(cause);
    });
  });
}
