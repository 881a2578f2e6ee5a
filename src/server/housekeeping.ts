// What a server does by the clock: it rolls, runs the chores, and follows what other processes have stored.
import { Roller } from './roller.js';
import { errorCode, formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import { NEVER, appointmentAfter, isDue, type Appointment } from '../base/schedule.js';
import { Cask } from '../cask/cask.js';
import { GracePeriod } from '../cask/custody/grace-period.js';
import type { DataFolder } from '../cask/data-folder.js';
import { FolderView } from '../cask/folder-view.js';
import { rollState } from '../cask/roll/roll-state.js';
import { MAILCASK } from '../cask/store/audit-entries.js';
import { choresOf, type Chore, type ChoreParts } from './chores.js';
import type { Certificates } from './tls/certificates.js';

const TICK = 1000;
const RETRY_AFTER = 60_000;

export interface HousekeepingOptions extends Omit<ChoreParts, 'cask' | 'view' | 'grace'> {
  folder: DataFolder;
  certificates: Certificates | undefined;
}

interface ScheduledChore {
  chore: Chore;
  /** It is `NEVER` while the chore runs. */
  next: Appointment;
  failures: number;
}

/** `close` only stops the clock. Closing the data folder ends what is under way. */
export function startHousekeeping(options: HousekeepingOptions): { close(): void } {
  const { folder, certificates, now, log } = options;
  const view = new FolderView(folder, MAILCASK);
  const cask = new Cask(view);
  const roller = new Roller({
    ...cask.config.archive,
    lastRollAt: rollState(folder.store).lastRollAt,
    unrolled: () => rollState(folder.store),
    roll: () => cask.archives.archiveEmails(),
    now,
    log,
  });
  const grace = new GracePeriod(folder.store.announcements, folder.config.retention.grace);
  const schedule = choresOf({ ...options, cask, view, grace }).map((chore): ScheduledChore => ({
    chore,
    next: chore.first,
    failures: 0,
  }));
  let stopped = false;

  async function attempt(scheduled: ScheduledChore): Promise<void> {
    const { chore } = scheduled;
    scheduled.next = NEVER;
    try {
      scheduled.next = await chore.run();
      scheduled.failures = 0;
    } catch (error) {
      const pause = Math.min((chore.retryAfter ?? RETRY_AFTER) * 2 ** scheduled.failures, RETRY_AFTER);
      scheduled.failures++;
      scheduled.next = appointmentAfter(pause, now());
      if (!stopped && errorCode(error) !== 'CLOSED')
        log.error({ error: formatErrorForLog(error) }, `${chore.name} failed: ${formatErrorForUser(error)}`);
    }
  }

  function saveGrace(save: () => void): void {
    try {
      save();
    } catch {
      // Running time that cannot be saved, as on a full disk, only makes mail stay longer.
    }
  }

  function tick(): void {
    folder.noticeMail();
    folder.writer.commits.probe();
    certificates?.refresh();
    saveGrace(() => grace.tick());
    for (const scheduled of schedule) {
      const mayHurry = scheduled.next !== NEVER && scheduled.failures === 0;
      if (isDue(scheduled.next, now()) || (mayHurry && scheduled.chore.isUrgent?.())) void attempt(scheduled);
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
      saveGrace(() => grace.save());
    },
  };
}
