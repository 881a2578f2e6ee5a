// Runs a server's timed work: it rolls, runs the chores, and notices the mail that other processes have stored.
import { errorCode, formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import { NEVER, appointmentAfter, isDue, type Appointment } from '../base/schedule.js';
import { Cask } from '../cask/cask.js';
import { GracePeriod } from '../cask/custody/grace-period.js';
import type { DataFolder } from '../cask/data-folder.js';
import { FolderView } from '../cask/folder-view.js';
import { rollState } from '../cask/roll/roll-state.js';
import { MAILCASK } from '../cask/store/audit-entries.js';
import { createChores, type Chore, type ChoreParts } from './chores.js';
import { Roller } from './roller.js';
import type { Certificates } from './tls/certificates.js';

const TICK_EVERY = 1000;
const LONGEST_RETRY_PAUSE = 60_000;

export interface HousekeepingOptions extends Omit<ChoreParts, 'cask' | 'view' | 'grace'> {
  folder: DataFolder;
  certificates: Certificates | undefined;
}

interface ScheduledChore {
  chore: Chore;
  next: Appointment;
  isRunning: boolean;
  failures: number;
}

/** Starts the timers. `close` only stops them; closing the data folder ends the work that is under way. */
export function startHousekeeping(options: HousekeepingOptions): { close(): void } {
  const { folder, certificates, now, log } = options;
  const view = new FolderView(folder, MAILCASK);
  const cask = new Cask(view);
  const roller = new Roller({
    ...cask.config.archive,
    lastRollAt: rollState(folder.store).lastRollAt,
    readUnrolled: () => rollState(folder.store),
    roll: () => cask.archives.archiveEmails(),
    now,
    log,
  });
  const grace = new GracePeriod(folder.store.announcements, folder.config.retention.grace);
  const schedule = createChores({ ...options, cask, view, grace }).map((chore): ScheduledChore => ({
    chore,
    next: chore.first,
    isRunning: false,
    failures: 0,
  }));
  let isStopped = false;

  async function runChore(scheduled: ScheduledChore): Promise<void> {
    const { chore } = scheduled;
    scheduled.isRunning = true;
    try {
      scheduled.next = await chore.run();
      scheduled.failures = 0;
    } catch (error) {
      const firstPause = chore.retryAfter ?? LONGEST_RETRY_PAUSE;
      const pause = Math.min(firstPause * 2 ** scheduled.failures, LONGEST_RETRY_PAUSE);
      scheduled.failures++;
      scheduled.next = appointmentAfter(pause, now());
      if (!isStopped && errorCode(error) !== 'CLOSED')
        log.error({ error: formatErrorForLog(error) }, `${chore.name} failed: ${formatErrorForUser(error)}`);
    } finally {
      scheduled.isRunning = false;
    }
  }

  function shouldRun({ chore, next, isRunning, failures }: ScheduledChore): boolean {
    if (isRunning) return false;
    if (isDue(next, now())) return true;
    const mayRunEarly = next !== NEVER && failures === 0;
    return mayRunEarly && chore.isUrgent?.() === true;
  }

  function trySavingGrace(save: () => void): void {
    try {
      save();
    } catch {
      // Running time that cannot be saved, as on a full disk, only makes mail stay longer.
    }
  }

  function tick(): void {
    folder.noticeMail();
    folder.writer.probe();
    certificates?.refresh();
    trySavingGrace(() => grace.tick());
    for (const scheduled of schedule) {
      if (shouldRun(scheduled)) void runChore(scheduled);
    }
  }

  roller.start();
  // The first tick is put off, because it starts the indexing thread and the caller need not wait for that.
  const firstTick = setImmediate(tick);
  const timer = setInterval(tick, TICK_EVERY).unref();
  return {
    close() {
      isStopped = true;
      roller.stop();
      clearImmediate(firstTick);
      clearInterval(timer);
      trySavingGrace(() => grace.save());
    },
  };
}
