// This file parses and formats sizes and times as people type them.

const SIZE_UNITS = ['B', 'KB', 'MB', 'GB', 'TB'];

export const KB = 1024;
export const MB = 1024 * KB;

/**
 * Returns the bytes in `50MB`, `1.5 GiB`, `10k` or `2048`, or undefined if the text is no size. Units count
 * in 1,024s.
 */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(?:i?b)?|b|bytes?)?$/i.exec(text.trim());
  if (!match) return undefined;
  const [, amount, unitLetter] = match;
  const power = unitLetter ? 'kmgt'.indexOf(unitLetter.toLowerCase()) + 1 : 0;
  const bytes = Math.round(Number(amount) * KB ** power);
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

export function formatSize(bytes: number): string {
  const largestPowerThatFits = Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  const power = Math.min(largestPowerThatFits, SIZE_UNITS.length - 1);
  const amount = Number((bytes / KB ** power).toFixed(1));
  return `${amount} ${SIZE_UNITS[power] ?? ''}`;
}

export const DAY = 86_400_000;
const DURATION_TERM = /(?<![\d.])(\d+(?:\.\d+)?) ?([a-z]+)/g;
const TIME_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, 7 * DAY],
  [/^(mo|months?)$/, 30 * DAY],
  [/^(y|years?)$/, 365 * DAY],
];

/**
 * Returns the milliseconds in `15m`, `1h30m` or `7 days`, or undefined if the text is no duration. A number without
 * a unit is refused, as it could mean any unit.
 */
export function parseDuration(text: string): number | undefined {
  const lower = text.toLowerCase();
  const hasOtherText = lower.replace(DURATION_TERM, '').trim() !== '';
  if (hasOtherText || !text.trim()) return undefined;
  let total = 0;
  for (const [, count, unit = ''] of lower.matchAll(DURATION_TERM)) {
    const unitLength = TIME_UNITS.find(([names]) => names.test(unit))?.[1];
    if (unitLength === undefined) return undefined;
    total += Number(count) * unitLength;
  }
  const milliseconds = Math.round(total);
  return Number.isSafeInteger(milliseconds) ? milliseconds : undefined;
}

const UNITS_SHOWN = Object.entries({ y: 365 * DAY, d: DAY, h: 3_600_000, min: 60_000, s: 1000 });

/** Formats a duration in the largest unit that gives a whole number, as in `7y` or `36h`. */
export function formatDuration(milliseconds: number): string {
  const [unit = 'ms', size = 1] = UNITS_SHOWN.find(([, length]) => milliseconds % length === 0) ?? [];
  return `${milliseconds / size}${unit}`;
}

/** Works like `parseDuration`, but also accepts a bare number, which means milliseconds. */
export function parseTimeout(text: string): number | undefined {
  return /^\d{1,15}$/.test(text) ? Number(text) : parseDuration(text);
}

/** Returns a count with its noun, such as `1 message` or `6,046 messages`. */
export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Returns a time to the millisecond, such as `20261221T050000123Z`. */
export function timeForFileName(time: number): string {
  return new Date(time).toISOString().replace(/[-:.]/g, '');
}

/** Returns a time in a form that suits file names, such as `20261221T050000Z`. */
export function compactTime(time: number): string {
  return new Date(time).toISOString().replace(/[-:]|\.\d+/g, '');
}
