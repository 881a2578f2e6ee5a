// Decides when a running sink rolls: on its schedule, at a threshold, and again after a failure.
import { Cron } from 'croner';
import { formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { counted, parseDuration } from '../base/units.js';
import type { ArchiveResult } from './manager.js';

const CHECK_EVERY = 200;
const RETRY = { first: 1000, longest: 60_000 };

export interface RollerOptions {
  /** An interval, a cron expression, or `off`. */
  every: string;
  maxMessages: number;
  maxBytes: number;
  /** When mail was last rolled, so that a restart does not put the next roll off. */
  lastRollAt: number;
  unrolled: () => { unrolled: number; unrolledBytes: number };
  roll: () => Promise<ArchiveResult>;
  now: () => number;
  log: Log;
}

/** The first time after `time` at which the schedule is due. Cron expressions are read in the machine's zone. */
export function nextRoll(every: string, time: number): number {
  if (every === 'off') return Infinity;
  const interval = parseDuration(every);
  return interval === undefined
    ? (new Cron(every).nextRun(new Date(time))?.getTime() ?? Infinity)
    : time + interval;
}

export class Roller {
  #dueAt: number;
  #failures = 0;
  #rolling = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: RollerOptions) {
    this.#dueAt = nextRoll(options.every, options.lastRollAt);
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
      const { unrolled, unrolledBytes } = this.options.unrolled();
      const full = this.#failures === 0 && (unrolled >= maxMessages || unrolledBytes >= maxBytes);
      if (!full && now() < this.#dueAt) return;
      const startedAt = now();
      if (unrolled > 0 || this.#failures > 0) {
        const { count, location, size, warningCount } = await this.options.roll();
        if (count > 0) log.info({ location, size, warningCount }, `Rolled ${counted(count, 'message')}`);
      }
      [this.#dueAt, this.#failures] = [nextRoll(every, startedAt), 0];
    } catch (error) {
      const delay = Math.min(RETRY.first * 2 ** this.#failures++, RETRY.longest);
      this.#dueAt = now() + delay;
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
