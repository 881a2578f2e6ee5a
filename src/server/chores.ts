// The work that a server does by itself, apart from rolling. `housekeeping.ts` runs each chore when it is due.
import { clockNotice } from '../base/clock-notice.js';
import type { Log } from '../base/log.js';
import { NEVER, appointmentAfter, nextAppointment, type Appointment } from '../base/schedule.js';
import { counted, formatDuration } from '../base/units.js';
import type { Cask } from '../cask/cask.js';
import { expireOnSchedule, expiryBasis } from '../cask/custody/expiry-runs.js';
import type { FolderView } from '../cask/folder-view.js';
import { tryDroppingEmptiedBags } from '../cask/roll/emptied-bags.js';
import { rollState } from '../cask/roll/roll-state.js';
import type { GracePeriod } from '../cask/custody/grace-period.js';
import type { Obstacle } from '../cask/gate/obstacles.js';
import { Findings } from '../cask/proof/verify/verification.js';
import type { BucketSync } from '../cask/bucket/bucket-sync.js';

const LONGEST_RETENTION_PAUSE = 3_600_000;
/** Work that grows with the folder rests so many times as long as it took, and so never becomes the server's main work. */
const REST_FACTOR = { retention: 10, gate: 50 };
const SHORTEST_GATE_PAUSE = 2000;
const AT_ONCE: Appointment = { dueAt: 0, madeAt: 0 };

export interface ChoreParts {
  /** Both act in the name of Mailcask itself. */
  cask: Cask;
  view: FolderView;
  bucket: BucketSync | undefined;
  grace: GracePeriod;
  now: () => number;
  log: Log;
}

export interface Chore {
  name: string;
  first: Appointment;
  /** Brings it forward, unless it is failing. */
  isUrgent?: () => boolean;
  /** After its first failure. The pause doubles up to a minute. */
  retryAfter?: number;
  /** Resolves with when it is due again. */
  run: () => Promise<Appointment>;
}

export function choresOf(parts: ChoreParts): Chore[] {
  return [
    ...gateChores(parts),
    pinning(parts),
    retention(parts),
    verification(parts),
    ...bucketChores(parts),
  ];
}

/** Keeps what `status` says of the gate up to date, and logs each change. */
function gateChores({ cask, view: { folder }, bucket, now, log }: ChoreParts): Chore[] {
  // Opening the folder has logged these.
  let logged = folder.gate.obstacles().map(({ cause }) => cause);
  const logChanges = (obstacles: readonly Obstacle[]): void => {
    for (const { code, cause, cure } of obstacles.filter((obstacle) => !logged.includes(obstacle.cause)))
      log.warn({ obstacle: code }, `No mail is removed. ${cause} ${cure}`);
    if (obstacles.length === 0 && logged.length > 0) log.info({}, 'Mail can be removed again');
    logged = obstacles.map(({ cause }) => cause);
  };
  const onDisk: Chore = {
    name: 'Checking the bags',
    first: AT_ONCE,
    async run() {
      const startedAt = performance.now();
      logChanges(await cask.custody.inspect({ offline: true }));
      const rest = (performance.now() - startedAt) * REST_FACTOR.gate;
      await tryDroppingEmptiedBags(folder);
      return appointmentAfter(Math.min(Math.max(rest, SHORTEST_GATE_PAUSE), LONGEST_RETENTION_PAUSE), now());
    },
  };
  const inBucket: Chore = {
    name: 'Checking the bucket',
    first: AT_ONCE,
    async run() {
      logChanges(await folder.track(folder.gate.inspectBucket()));
      return appointmentAfter(cask.config.archive.s3.every, now());
    },
  };
  return bucket || cask.status().bucket ? [onDisk, inBucket] : [onDisk];
}

function pinning({ view, now }: ChoreParts): Chore {
  return {
    name: 'Applying the holds to new mail',
    first: AT_ONCE,
    async run() {
      await view.folder.cover.pinNewMatches({ awaitIndex: false });
      return appointmentAfter(0, now());
    },
  };
}

function retention({ cask, view, grace, now, log }: ChoreParts): Chore {
  const { folder } = view;
  const { maxAge, maxMessages, maxBytes } = cask.config.retention;
  const byAmount = maxMessages + maxBytes > 0;
  // Mail that is kept for years may as well go an hour late, and in one piece.
  const pause = byAmount ? 0 : Math.min((maxAge ?? Infinity) / 100, LONGEST_RETENTION_PAUSE);
  let basis = '';
  let restsUntil = 0;
  let loggedClock: string | null = null;
  return {
    name: 'Retention',
    // Even without any limit there is one pass, to withdraw what was announced under earlier settings.
    first: AT_ONCE,
    isUrgent: () =>
      performance.now() >= restsUntil &&
      (expiryBasis(folder) !== basis || (grace.isOverForAny() && folder.gate.obstacles().length === 0)),
    async run() {
      const startedAt = performance.now();
      const clockAtStart = now();
      basis = expiryBasis(folder);
      const { count, held, bags, announced, withdrawn } = await expireOnSchedule(view, grace);
      if (count > 0) log[byAmount ? 'debug' : 'info']({ held, bags }, `Expired ${counted(count, 'message')}`);
      if (announced > 0)
        log.warn(
          { announced },
          `${counted(announced, 'message')} became due, and will be removed in ${formatDuration(grace.length)}. If that is a mistake, correct retention.maxAge or the clock, or place a hold.`,
        );
      if (withdrawn > 0) log.info({ withdrawn }, `Withdrew the expiry of ${counted(withdrawn, 'message')}`);
      if (!byAmount && !maxAge) return NEVER;
      const { expiring, removalBlocked, clockBehind } = cask.status();
      if (clockBehind && clockBehind !== loggedClock) log.warn({}, clockNotice(clockBehind));
      loggedClock = clockBehind;
      // Each pass looks at all the held and all the waiting mail again.
      const hasLeftMail = held > 0 || expiring !== null || removalBlocked.length > 0;
      const rest = hasLeftMail ? (performance.now() - startedAt) * REST_FACTOR.retention : 0;
      restsUntil = performance.now() + rest;
      // If the clock was put back during this pass, the next one follows at once and withdraws what this one announced.
      return appointmentAfter(Math.max(pause, rest), Math.max(clockAtStart, now()));
    },
  };
}

function verification({ cask, view, now, log }: ChoreParts): Chore {
  const { every } = cask.config.verify;
  const last = cask.custody.lastVerification();
  return {
    name: 'Verification',
    first: nextAppointment(every, last ? Date.parse(last.at) : rollState(view.folder.store).createdAt),
    async run() {
      const { ok, bags, messages, head, problems, problemCount } = await cask.custody.verify();
      if (ok) log.info({ head }, `Verified ${counted(bags, 'bag')} and ${counted(messages, 'message')}`);
      else
        log.error(
          { problems },
          `Verification found ${counted(problemCount, 'problem')}; the first: ${problems[0]?.detail ?? ''}`,
        );
      return nextAppointment(every, now());
    },
  };
}

function bucketChores({ cask, view, bucket, now, log }: ChoreParts): Chore[] {
  if (!bucket) return [];
  const { every, follow } = cask.config.archive.s3;
  const warned = new Set<string>();
  const chore = (name: string, work: (findings: Findings) => Promise<void>): Chore => ({
    name,
    first: AT_ONCE,
    retryAfter: 1000,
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
      return appointmentAfter(every, now());
    },
  });
  let tried = 0;
  const uploading = chore('Uploading', async (findings) => {
    tried = rollState(view.folder.store).lastBag;
    const { uploaded, ...counts } = await bucket.upload(findings);
    if (uploaded > 0) log.info(counts, `Uploaded ${counted(uploaded, 'bag')}`);
  });
  const following = chore('Following', async (findings) => {
    const { readMessages, ...counts } = await bucket.follow(findings);
    if (readMessages > 0) log.info(counts, `Read ${counted(readMessages, 'message')} of other nodes`);
  });
  return [
    { ...uploading, isUrgent: () => rollState(view.folder.store).lastBag > tried },
    ...(follow ? [following] : []),
  ];
}
