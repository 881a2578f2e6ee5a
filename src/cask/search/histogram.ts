// Counts matches over time.

/** Counting stops here, so that a broad query costs no more in a large archive than in a small one. */
export const MOST_COUNTED = 20_000;
const MOST_BUCKETS = 48;
const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const WIDTHS = [
  SECOND,
  10 * SECOND,
  MINUTE,
  10 * MINUTE,
  HOUR,
  6 * HOUR,
  DAY,
  7 * DAY,
  30 * DAY,
  91 * DAY,
  365 * DAY,
];

export interface Histogram {
  total: number;
  /** This is true if only the newest 20,000 matches were counted. */
  capped: boolean;
  /** The buckets are of equal width, and the oldest is first. Each one's `to` is the next one's `from`. */
  buckets: { from: string; to: string; count: number }[];
}

export function toHistogram(times: readonly number[]): Histogram {
  if (times.length === 0) return { total: 0, capped: false, buckets: [] };
  const first = times.reduce((a, b) => Math.min(a, b));
  const last = times.reduce((a, b) => Math.max(a, b));
  const leastWidth = (last - first) / (MOST_BUCKETS - 1);
  const width = WIDTHS.find((candidate) => candidate >= leastWidth) ?? Math.ceil(leastWidth / DAY) * DAY;
  const slotOf = (time: number): number => Math.floor(time / width) - Math.floor(first / width);
  const startOf = (slot: number): string =>
    new Date((Math.floor(first / width) + slot) * width).toISOString();
  const counts = new Array<number>(slotOf(last) + 1).fill(0);
  for (const time of times) counts[slotOf(time)] = (counts[slotOf(time)] ?? 0) + 1;
  return {
    total: times.length,
    capped: times.length >= MOST_COUNTED,
    buckets: counts.map((count, slot) => ({ from: startOf(slot), to: startOf(slot + 1), count })),
  };
}
