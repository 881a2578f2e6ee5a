// Decides when a running sink rolls: on its schedule, at a threshold, and again after a failure.

import { formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { appointmentAfter, isDue, nextAppointment, type Appointment } from '../base/schedule.js';
import { counted } from '../base/units.js';
import type { ArchiveResult } from '../cask/archive-manager.js';

const CHECK_EVERY = 200;
const RETRY = { first: 1000, longest: 60_000 };

export interface RollerOptions {
  /** An interval, a cron expression, or `off`. */
  every: string;
  maxMessages: number;
  maxBytes: number;
  /** When mail was last rolled, so that a restart does not put the next roll off. */
  lastRollAt: number;
  /** `unsealed`: whether the audit log has entries that are in no bag. */
  unrolled: () => { unrolled: number; unrolledBytes: number; unsealed?: boolean };
  roll: () => Promise<ArchiveResult>;
  now: () => number;
  log: Log;
}

export class Roller {
  #next: Appointment;
  #failures = 0;
  #rolling = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: RollerOptions) {
    this.#next = nextAppointment(options.every, options.lastRollAt);
  }

  /** Looks by the clock, not on each arrival, as another process may be importing. */
  start(): void {
    this.#timer = setInterval(() => void this.check(), CHECK_EVERY).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Rolls if it is time. Never rejects. */
  async check(): Promise<void> {
    if (this.#rolling) return;
    const { every, maxMessages, maxBytes, now, log } = this.options;
    this.#rolling = true;
    try {
      const { unrolled, unrolledBytes, unsealed } = this.options.unrolled();
      const full = this.#failures === 0 && (unrolled >= maxMessages || unrolledBytes >= maxBytes);
      if (!full && !isDue(this.#next, now())) return;
      const startedAt = now();
      if (unrolled > 0 || unsealed || this.#failures > 0) {
        const { count, location, size, warningCount } = await this.options.roll();
        if (count > 0) log.info({ location, size, warningCount }, `Rolled ${counted(count, 'message')}`);
      }
      this.#next = nextAppointment(every, startedAt);
      this.#failures = 0;
    } catch (error) {
      const delay = Math.min(RETRY.first * 2 ** this.#failures++, RETRY.longest);
      this.#next = appointmentAfter(delay, now());
      // Stopping ends a roll that is under way, and that is no fault.
      if (!this.#timer) return;
      log.error(
        { error: formatErrorForLog(error) },
        `${formatErrorForUser(error)}; next try in ${delay / 1000} s`,
      );
    } finally {
      this.#rolling = false;
    }
  }
}
