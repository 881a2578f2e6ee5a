// Formats times in the browser's language and time zone.

const TIME_OF_DAY = new Intl.DateTimeFormat([], { timeStyle: 'short' });
const DAY_AND_MONTH = new Intl.DateTimeFormat([], { day: 'numeric', month: 'short' });
const DATE_WITH_YEAR = new Intl.DateTimeFormat([], { dateStyle: 'medium' });

export function formatFullTime(iso: string): string {
  return new Date(iso).toLocaleString([], { dateStyle: 'medium', timeStyle: 'medium' });
}

/** Returns the time of day for today, the day and month for this year, and otherwise the whole date. */
export function formatShortTime(iso: string): string {
  const time = new Date(iso);
  const now = new Date();
  if (time.toDateString() === now.toDateString()) return TIME_OF_DAY.format(time);
  if (time.getFullYear() === now.getFullYear()) return DAY_AND_MONTH.format(time);
  return DATE_WITH_YEAR.format(time);
}
