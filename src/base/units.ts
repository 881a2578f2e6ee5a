// Sizes and times as people type them.

const SIZE_UNITS = ['B', 'KB', 'MB', 'GB', 'TB'];

export const KB = 1024;
export const MB = 1024 * KB;

/** Bytes in `50MB`, `1.5 GiB`, `10k` or `2048`. Units count in 1,024s. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(?:i?b)?|b|bytes?)?$/i.exec(text.trim());
  if (!match) return undefined;
  const power = match[2] ? 'kmgt'.indexOf(match[2].toLowerCase()) + 1 : 0;
  const bytes = Math.round(Number(match[1]) * KB ** power);
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZE_UNITS.length - 1);
  return `${Number((bytes / KB ** power).toFixed(1))} ${SIZE_UNITS[power] ?? ''}`;
}

export const DAY = 86_400_000;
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

/** Milliseconds in `15m`, `1h30m` or `7 days`. A number without a unit is refused, as it could mean any. */
export function parseDuration(text: string): number | undefined {
  let total = 0;
  const rest = text
    .toLowerCase()
    .replace(/(?<![\d.])(\d+(?:\.\d+)?) ?([a-z]+)/g, (_all, count: string, unit: string) => {
      total += Number(count) * (TIME_UNITS.find(([names]) => names.test(unit))?.[1] ?? NaN);
      return '';
    });
  const milliseconds = Math.round(total);
  return text.trim() && !rest.trim() && Number.isSafeInteger(milliseconds) ? milliseconds : undefined;
}

const UNITS_SHOWN = Object.entries({ y: 365 * DAY, d: DAY, h: 3_600_000, min: 60_000, s: 1000 });

/** Uses the largest unit that gives a whole number, as in `7y` or `36h`. */
export function formatDuration(milliseconds: number): string {
  const [unit = 'ms', size = 1] = UNITS_SHOWN.find(([, length]) => milliseconds % length === 0) ?? [];
  return `${milliseconds / size}${unit}`;
}

/** As `parseDuration`, but a bare number is milliseconds, as in code. */
export function parseTimeout(text: string): number | undefined {
  return /^\d{1,15}$/.test(text) ? Number(text) : parseDuration(text);
}

/** `1 message`, `6,046 messages`. */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** `20261221T050000Z`, for names of files. */
export function compactTime(time: number): string {
  return new Date(time).toISOString().replace(/[-:]|\.\d+/g, '');
}
