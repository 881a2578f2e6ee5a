// The grace period is the wait between announcing that mail is due and removing it. It gives an operator time to notice
// a wrong clock, a mistyped `retention.maxAge` or an import of old mail. Only time for which a server runs is counted,
// by a timer that setting the clock does not move.
import type { Announcements } from '../store/announcements.js';

/** A longer gap between two readings means that the machine slept, and an operator cannot use such time. */
const LONGEST_STEP_MS = 10_000;
/**
 * The running time is saved after this share of the grace period, or after `longest` milliseconds if that is sooner.
 */
const SAVE_EVERY = { share: 0.1, longest: 60_000 };

/** @internal */
export class GracePeriod {
  #runningTime: number;
  #readAt: number;

  constructor(
    private readonly announcements: Announcements,
    readonly length: number,
    private readonly timer: () => number = () => performance.now(),
  ) {
    this.#runningTime = announcements.clock().runningTime;
    this.#readAt = timer();
  }

  /** Returns the milliseconds for which servers have run on this folder. Call it every few seconds. */
  runningTime(): number {
    const reading = this.timer();
    this.#runningTime += Math.min(reading - this.#readAt, LONGEST_STEP_MS);
    this.#readAt = reading;
    return Math.floor(this.#runningTime);
  }

  /** Returns whether the wait is over for an announcement that was made at this running time. */
  isOverFor(announcedAt: number | undefined): boolean {
    return announcedAt !== undefined && this.runningTime() - announcedAt >= this.length;
  }

  isOverForAny(): boolean {
    return this.isOverFor(this.announcements.earliest());
  }

  /** Saves the running time now and then. What a crash loses of it only makes mail stay longer. */
  tick(): void {
    const unsaved = this.runningTime() - this.announcements.clock().runningTime;
    const saveInterval = Math.min(this.length * SAVE_EVERY.share, SAVE_EVERY.longest);
    if (unsaved >= saveInterval) this.save();
  }

  save(): void {
    if (this.announcements.earliest() === undefined) return;
    this.announcements.saveClock({ runningTime: this.runningTime(), grace: this.length });
  }
}
