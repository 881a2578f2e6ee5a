// Defines the work that a server does by itself, apart from rolling. `housekeeping.ts` runs each chore when it is due.
import { clockNotice } from '../base/clock-notice.js';
import type { Log } from '../base/log.js';
import { NEVER, appointmentAfter, nextAppointment, type Appointment } from '../base/schedule.js';
import { formatCount, formatDuration } from '../base/units.js';
import { bucketStatus } from '../cask/bucket/bucket-status.js';
import type { BucketSync } from '../cask/bucket/bucket-sync.js';
import type { Cask } from '../cask/cask.js';
import { expireOnSchedule, expiryBasis, type ScheduledExpiry } from '../cask/custody/expiry-runs.js';
import type { GracePeriod } from '../cask/custody/grace-period.js';
import type { FolderView } from '../cask/folder-view.js';
import type { Obstacle } from '../cask/gate/obstacles.js';
import { Findings } from '../cask/proof/verify/verification.js';
import { tryDroppingEmptiedBags } from '../cask/roll/emptied-bags.js';
import { rollState } from '../cask/roll/roll-state.js';

const LONGEST_PAUSE = 3_600_000;
/** Work that grows with the folder rests this many times as long as it took, so it never dominates the server. */
const REST_FACTOR = { retention: 10, gate: 50 };
const SHORTEST_GATE_PAUSE = 2000;
/** With only an age limit, the pause between passes is that age divided by this, up to `LONGEST_PAUSE`. */
const PASSES_PER_MAX_AGE = 100;
const FIRST_BUCKET_RETRY_PAUSE = 1000;
const AT_ONCE: Appointment = { dueAt: 0, madeAt: 0 };

export interface ChoreParts {
  /** The cask and the view both act in the name of Mailcask itself. */
  cask: Cask;
  view: FolderView;
  bucket: BucketSync | undefined;
  grace: GracePeriod;
  now: () => number;
  log: Log;
}

export interface Chore {
  name: string;
  /** The chore is first due at this time. */
  first: Appointment;
  /** Returns true to have the chore run before it is due. It is not asked while the chore is failing. */
  isUrgent?: () => boolean;
  /** This is the pause after the first failure. It doubles with each further failure, up to a minute. */
  retryAfter?: number;
  /** Does the work, and resolves with the time at which it is due again. */
  run: () => Promise<Appointment>;
}

export function createChores(parts: ChoreParts): Chore[] {
  return [
    ...gateChores(parts),
    holdChore(parts),
    retentionChore(parts),
    verificationChore(parts),
    ...bucketChores(parts),
  ];
}

/** Returns the chores that look for obstacles to removing mail. They keep `status` up to date, and log each change. */
function gateChores({ cask, view: { folder }, bucket, now, log }: ChoreParts): Chore[] {
  // The obstacles that exist at the start were logged when the folder was opened.
  let loggedCauses = folder.gate.obstacles().map(({ cause }) => cause);
  const logChanges = (obstacles: readonly Obstacle[]): void => {
    const newObstacles = obstacles.filter(({ cause }) => !loggedCauses.includes(cause));
    for (const { code, cause, cure } of newObstacles)
      log.warn({ obstacle: code }, `No mail is removed. ${cause} ${cure}`);
    if (obstacles.length === 0 && loggedCauses.length > 0) log.info({}, 'Mail can be removed again');
    loggedCauses = obstacles.map(({ cause }) => cause);
  };
  const onDisk: Chore = {
    name: 'Checking the bags',
    first: AT_ONCE,
    async run() {
      const startedAt = performance.now();
      logChanges(await cask.custody.inspect({ offline: true }));
      const rest = (performance.now() - startedAt) * REST_FACTOR.gate;
      await tryDroppingEmptiedBags(folder);
      const pause = Math.min(Math.max(rest, SHORTEST_GATE_PAUSE), LONGEST_PAUSE);
      return appointmentAfter(pause, now());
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
  const hasOrHadBucket = Boolean(bucket ?? bucketStatus(folder.store, cask.config, folder.failures));
  return hasOrHadBucket ? [onDisk, inBucket] : [onDisk];
}

function holdChore({ view, now }: ChoreParts): Chore {
  return {
    name: 'Applying the holds to new mail',
    first: AT_ONCE,
    async run() {
      await view.folder.cover.pinNewMatches({ awaitIndex: false });
      return appointmentAfter(0, now());
    },
  };
}

function retentionChore({ cask, view, grace, now, log }: ChoreParts): Chore {
  const { folder } = view;
  const { maxAge, maxMessages, maxBytes } = cask.config.retention;
  const limitsAmount = maxMessages + maxBytes > 0;
  // Mail that is kept for years may as well go an hour late, and in one piece.
  const pause = limitsAmount ? 0 : Math.min((maxAge ?? Infinity) / PASSES_PER_MAX_AGE, LONGEST_PAUSE);
  let basisOfLastPass: string | undefined;
  let restsUntil = 0;
  let loggedClockBehind: string | null = null;

  function isUrgent(): boolean {
    if (performance.now() < restsUntil) return false;
    if (expiryBasis(folder) !== basisOfLastPass) return true;
    return grace.isOverForAny() && folder.gate.obstacles().length === 0;
  }

  function logPass({ count, held, bags, announced, withdrawn }: ScheduledExpiry): void {
    const level = limitsAmount ? 'debug' : 'info';
    if (count > 0) log[level]({ held, bags }, `Expired ${formatCount(count, 'message')}`);
    if (announced > 0)
      log.warn(
        { announced },
        `${formatCount(announced, 'message')} became due, and will be removed in ${formatDuration(grace.length)}. If that is a mistake, correct retention.maxAge or the clock, or place a hold.`,
      );
    if (withdrawn > 0) log.info({ withdrawn }, `Withdrew the expiry of ${formatCount(withdrawn, 'message')}`);
  }

  async function run(): Promise<Appointment> {
    const startedAt = performance.now();
    const clockAtStart = now();
    basisOfLastPass = expiryBasis(folder);
    const pass = await expireOnSchedule(view, grace);
    logPass(pass);
    if (!limitsAmount && !maxAge) return NEVER;

    const { expiring, removalBlocked, clockBehind } = cask.status();
    if (clockBehind && clockBehind !== loggedClockBehind) log.warn({}, clockNotice(clockBehind));
    loggedClockBehind = clockBehind;

    // Each pass looks at all the held and all the waiting mail again, so a pass that leaves some is followed by a rest.
    const hasLeftMail = pass.held > 0 || expiring !== null || removalBlocked.length > 0;
    const rest = hasLeftMail ? (performance.now() - startedAt) * REST_FACTOR.retention : 0;
    restsUntil = performance.now() + rest;
    // If the clock was put back during this pass, the next one follows at once and withdraws what this one announced.
    return appointmentAfter(Math.max(pause, rest), Math.max(clockAtStart, now()));
  }

  // Even without any limit there is one pass, to withdraw what was announced under earlier settings.
  return { name: 'Retention', first: AT_ONCE, isUrgent, run };
}

function verificationChore({ cask, view, now, log }: ChoreParts): Chore {
  const { every } = cask.config.verify;
  const last = cask.custody.lastVerification();
  const countFrom = last ? Date.parse(last.at) : rollState(view.folder.store).createdAt;
  return {
    name: 'Verification',
    first: nextAppointment(every, countFrom),
    async run() {
      const { ok, bags, messages, head, problems, problemCount } = await cask.custody.verify();
      if (ok)
        log.info({ head }, `Verified ${formatCount(bags, 'bag')} and ${formatCount(messages, 'message')}`);
      else
        log.error(
          { problems },
          `Verification found ${formatCount(problemCount, 'problem')}; the first: ${problems[0]?.detail ?? ''}`,
        );
      return nextAppointment(every, now());
    },
  };
}

function bucketChores({ cask, view, bucket, now, log }: ChoreParts): Chore[] {
  if (!bucket) return [];
  const { every, follow } = cask.config.archive.s3;
  const loggedWarnings = new Set<string>();
  const createChore = (name: string, work: (findings: Findings) => Promise<void>): Chore => ({
    name,
    first: AT_ONCE,
    retryAfter: FIRST_BUCKET_RETRY_PAUSE,
    async run() {
      const findings = new Findings();
      await work(findings);
      const { problems, problemCount, warnings } = findings;
      const newWarnings = warnings.filter((warning) => !loggedWarnings.has(warning));
      for (const warning of newWarnings) log.warn({}, warning);
      for (const warning of warnings) loggedWarnings.add(warning);
      if (problemCount > 0)
        log.error(
          { problems },
          `${name} met ${formatCount(problemCount, 'problem')}; the first: ${problems[0]?.detail ?? ''}`,
        );
      return appointmentAfter(every, now());
    },
  });
  let lastBagTried = 0;
  const uploading = createChore('Uploading', async (findings) => {
    lastBagTried = rollState(view.folder.store).lastBag;
    const { uploaded, ...counts } = await bucket.upload(findings);
    if (uploaded > 0) log.info(counts, `Uploaded ${formatCount(uploaded, 'bag')}`);
  });
  const following = createChore('Following', async (findings) => {
    const { readMessages, ...counts } = await bucket.follow(findings);
    if (readMessages > 0) log.info(counts, `Read ${formatCount(readMessages, 'message')} of other nodes`);
  });
  uploading.isUrgent = () => rollState(view.folder.store).lastBag > lastBagTried;
  return follow ? [uploading, following] : [uploading];
}
