// What a server does by the clock: rolls, retention, verification, the bucket, and following other processes.
import { Roller } from './archive/roller.js';
import { errorCode, formatErrorForLog, formatErrorForUser } from './base/errors.js';
import type { Log } from './base/log.js';
import { nextDue } from './base/schedule.js';
import { counted } from './base/units.js';
import type { Cask } from './cask.js';
import { Findings } from './proof/verification.js';
import type { BucketSync } from './sync/bucket-sync.js';
import type { Certificates } from './tls/certificates.js';

const TICK = 1000;
const RETRY_AFTER = 60_000;
const LONGEST_RETENTION_PAUSE = 3_600_000;

export interface HousekeepingOptions {
  cask: Cask;
  certificates: Certificates | undefined;
  bucket: BucketSync | undefined;
  now: () => number;
  log: Log;
}

interface Chore {
  name: string;
  dueAt: number;
  /** Brings it forward, unless it is failing. */
  isUrgent?: () => boolean;
  /** After its first failure. The pause doubles up to a minute. */
  retryAfter?: number;
  /** Resolves with when it is due again. */
  run: () => Promise<number>;
}

/** `close` only stops the clock. Closing the data folder ends what is under way. */
export function startHousekeeping(options: HousekeepingOptions): { close(): void } {
  const { cask, certificates, now, log } = options;
  const roller = new Roller({
    ...cask.config.archive,
    lastRollAt: cask.rollState().lastRollAt,
    unrolled: () => cask.rollState(),
    roll: () => cask.archives.archiveEmails(),
    now,
    log,
  });
  const chores = [retention(options), verification(options), ...bucketChores(options)];
  const failures = new Map<Chore, number>();
  let stopped = false;

  async function attempt(chore: Chore): Promise<void> {
    chore.dueAt = Infinity;
    try {
      chore.dueAt = await chore.run();
      failures.delete(chore);
    } catch (error) {
      const count = failures.get(chore) ?? 0;
      failures.set(chore, count + 1);
      chore.dueAt = now() + Math.min((chore.retryAfter ?? RETRY_AFTER) * 2 ** count, RETRY_AFTER);
      if (!stopped && errorCode(error) !== 'CLOSED')
        log.error({ error: formatErrorForLog(error) }, `${chore.name} failed: ${formatErrorForUser(error)}`);
    }
  }

  function tick(): void {
    cask.noticeMail();
    cask.entrance.commits.probe();
    certificates?.refresh();
    for (const chore of chores) {
      const mayHurry = chore.dueAt < Infinity && !failures.has(chore);
      if (now() >= chore.dueAt || (mayHurry && chore.isUrgent?.())) void attempt(chore);
    }
  }

  roller.start();
  // Starting the indexing thread takes a moment that the caller need not wait for.
  const first = setImmediate(tick);
  const timer = setInterval(tick, TICK).unref();
  return {
    close() {
      stopped = true;
      roller.stop();
      clearImmediate(first);
      clearInterval(timer);
    },
  };
}

function retention({ cask, now, log }: HousekeepingOptions): Chore {
  const { maxAge, maxMessages, maxBytes } = cask.config.retention;
  const byAmount = maxMessages + maxBytes > 0;
  // Mail that is kept for years may as well go an hour late, and in one piece.
  const pause = byAmount ? 0 : Math.min((maxAge ?? 0) / 100, LONGEST_RETENTION_PAUSE);
  return {
    name: 'Retention',
    dueAt: byAmount || maxAge ? 0 : Infinity,
    async run() {
      const started = performance.now();
      const { count, held, bags } = await cask.custody.expire({ awaitIndex: false });
      if (count > 0) log[byAmount ? 'debug' : 'info']({ held, bags }, `Expired ${counted(count, 'message')}`);
      // Each pass looks at all the held mail again, which must not become the server's main work.
      return now() + Math.max(pause, held > 0 ? (performance.now() - started) * 10 : 0);
    },
  };
}

function verification({ cask, now, log }: HousekeepingOptions): Chore {
  const { every } = cask.config.verify;
  const last = cask.custody.lastVerification();
  return {
    name: 'Verification',
    dueAt: nextDue(every, last ? Date.parse(last.at) : cask.rollState().createdAt),
    async run() {
      const { ok, bags, messages, head, problems, problemCount } = await cask.custody.verify();
      if (ok) log.info({ head }, `Verified ${counted(bags, 'bag')} and ${counted(messages, 'message')}`);
      else
        log.error(
          { problems },
          `Verification found ${counted(problemCount, 'problem')}; the first: ${problems[0]?.detail ?? ''}`,
        );
      return nextDue(every, now());
    },
  };
}

function bucketChores({ cask, bucket, now, log }: HousekeepingOptions): Chore[] {
  if (!bucket) return [];
  const { every, follow } = cask.config.archive.s3;
  const warned = new Set<string>();
  const chore = (name: string, work: (findings: Findings) => Promise<void>): Chore => ({
    name,
    dueAt: 0,
    retryAfter: TICK,
    async run() {
      const findings = new Findings();
      await work(findings);
      const { problems, problemCount, warnings } = findings;
      for (const warning of warnings.filter((text) => !warned.has(text))) log.warn({}, warning);
      for (const warning of warnings) warned.add(warning);
      if (problemCount > 0)
        log.error(
          { problems },
          `${name} met ${counted(problemCount, 'problem')}; the first: ${problems[0]?.detail ?? ''}`,
        );
      return now() + every;
    },
  });
  let tried = 0;
  const uploading = chore('Uploading', async (findings) => {
    tried = cask.rollState().lastBag;
    const { uploaded, ...counts } = await bucket.upload(findings);
    if (uploaded > 0) log.info(counts, `Uploaded ${counted(uploaded, 'bag')}`);
  });
  const following = chore('Following', async (findings) => {
    const { readMessages, ...counts } = await bucket.follow(findings);
    if (readMessages > 0) log.info(counts, `Read ${counted(readMessages, 'message')} of other nodes`);
  });
  return [{ ...uploading, isUrgent: () => cask.rollState().lastBag > tried }, ...(follow ? [following] : [])];
}
