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
