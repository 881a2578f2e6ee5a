// Decides when a running server rolls: on its schedule, at a threshold, and again after a failure.
import { formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { appointmentAfter, isDue, nextAppointment, type Appointment } from '../base/schedule.js';
import { formatCount } from '../base/units.js';
import type { ArchiveResult } from '../cask/archive-manager.js';

const CHECK_EVERY = 200;
const RETRY = { first: 1000, longest: 60_000 };

export interface RollerOptions {
  /** The schedule is an interval, a cron expression, or `off`. */
  every: string;
  maxMessages: number;
  maxBytes: number;
  /** The schedule counts from this time, so that a restart does not put the next roll off. */
  lastRollAt: number;
  /** Returns what waits for a roll. `unsealed` says whether the audit log has entries that are in no bag. */
  readUnrolled: () => { unrolled: number; unrolledBytes: number; unsealed?: boolean };
  roll: () => Promise<ArchiveResult>;
  now: () => number;
  log: Log;
}

export class Roller {
  #nextRoll: Appointment;
  #failures = 0;
  #isChecking = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: RollerOptions) {
    this.#nextRoll = nextAppointment(options.every, options.lastRollAt);
  }

  /** Starts checking on a timer. Checking on each arrival would not do, because another process may be importing. */
  start(): void {
    this.#timer = setInterval(() => void this.rollIfDue(), CHECK_EVERY).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Rolls if a roll is due or a threshold is reached. It never rejects. */
  async rollIfDue(): Promise<void> {
    if (this.#isChecking) return;
    const { every, maxMessages, maxBytes, now, log } = this.options;
    this.#isChecking = true;
    try {
      const { unrolled, unrolledBytes, unsealed } = this.options.readUnrolled();
      const isRetrying = this.#failures > 0;
      const isAtThreshold = unrolled >= maxMessages || unrolledBytes >= maxBytes;
      // After a failure, a threshold does not cut the pause before the next try short.
      const shouldRollEarly = isAtThreshold && !isRetrying;
      if (!shouldRollEarly && !isDue(this.#nextRoll, now())) return;
      const startedAt = now();
      if (unrolled > 0 || unsealed || isRetrying) {
        const { count, location, size, warningCount } = await this.options.roll();
        if (count > 0) log.info({ location, size, warningCount }, `Rolled ${formatCount(count, 'message')}`);
      }
      this.#nextRoll = nextAppointment(every, startedAt);
      this.#failures = 0;
    } catch (error) {
      this.#scheduleRetry(error);
    } finally {
      this.#isChecking = false;
    }
  }

  #scheduleRetry(error: unknown): void {
    const { now, log } = this.options;
    const delay = Math.min(RETRY.first * 2 ** this.#failures, RETRY.longest);
    this.#failures++;
    this.#nextRoll = appointmentAfter(delay, now());
    // A shutdown ends a roll that is under way, and that is not an error to log.
    const isStopped = this.#timer === undefined;
    if (isStopped) return;
    log.error(
      { error: formatErrorForLog(error) },
      `${formatErrorForUser(error)}; next try in ${delay / 1000} s`,
    );
  }
}
