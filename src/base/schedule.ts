import { Cron } from 'croner';
import { parseDuration } from './units.js';

/**
 * Returns the first time after `time` at which a schedule is due, or `Infinity` if it never is. A schedule is an
 * interval, a cron expression in the machine's time zone, or `off`.
 */
export function nextDue(every: string, time: number): number {
  if (every === 'off') return Infinity;
  const interval = parseDuration(every);
  if (interval !== undefined) return time + interval;
  const nextRun = new Cron(every).nextRun(new Date(time));
  return nextRun?.getTime() ?? Infinity;
}

/** Holds the time at which something is due, and the reading of the clock from which that time was worked out. */
export interface Appointment {
  dueAt: number;
  madeAt: number;
}

export const NEVER: Appointment = { dueAt: Infinity, madeAt: 0 };

export const nextAppointment = (every: string, time: number): Appointment => ({
  dueAt: nextDue(every, time),
  madeAt: time,
});

export const appointmentAfter = (pause: number, time: number): Appointment => ({
  dueAt: time + pause,
  madeAt: time,
});

/**
 * Returns true once the appointment's time has come. If the clock has been put back to before the appointment was
 * made, that time means nothing, so the appointment is due at once.
 */
export function isDue({ dueAt, madeAt }: Appointment, now: number): boolean {
  const wasClockPutBack = now < madeAt;
  return now >= dueAt || (wasClockPutBack && dueAt < Infinity);
}
