// Counts matches over time.

/** Counting stops here, so that a broad query costs no more in a large archive than in a small one. */
export const MOST_COUNTED = 20_000;
const MOST_BUCKETS = 48;
const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const WIDTHS = [
  1000,
  10_000,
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
  /** Only the newest 20,000 matches were counted. */
  capped: boolean;
  /** Of equal width, oldest first. `to` is the next one's `from`. */
  buckets: { from: string; to: string; count: number }[];
}

export function toHistogram(times: readonly number[]): Histogram {
  if (times.length === 0) return { total: 0, capped: false, buckets: [] };
  const [first, last] = [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))];
  const needed = (last - first) / (MOST_BUCKETS - 1);
  const width = WIDTHS.find((candidate) => candidate >= needed) ?? Math.ceil(needed / DAY) * DAY;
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
