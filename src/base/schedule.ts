import { Cron } from 'croner';
import { parseDuration } from './units.js';

/** The first time after `time` at which an interval, a cron expression in the machine's zone, or `off` is due. */
export function nextDue(every: string, time: number): number {
  if (every === 'off') return Infinity;
  const interval = parseDuration(every);
  return interval === undefined
    ? (new Cron(every).nextRun(new Date(time))?.getTime() ?? Infinity)
    : time + interval;
}

/** A time at which something is due, and the reading of the clock from which that was worked out. */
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

/** If the clock has been put back to before the appointment was made, its time means nothing, and it is due at once. */
export function isDue({ dueAt, madeAt }: Appointment, now: number): boolean {
  return now >= dueAt || (now < madeAt && dueAt < Infinity);
}
