import type { VNode } from 'preact';
import { formatCount } from '../base/units.js';
import type { Histogram } from '../server/http/api-types.js';
import { hrefOf } from './route.js';
import { formatFullTime, formatShortTime } from './time-format.js';

/** This matches the terms that a click on a bar adds to the query. The next click replaces them. */
const PERIOD_TERMS = / after:\S+Z before:\S+Z$/;
const MIN_BAR_PERCENT = 6;

/** Draws the number of matches over time. A click on a bar narrows the search to that period. */
export function HistogramChart({ q, histogram }: { q: string; histogram: Histogram }): VNode | null {
  const { buckets } = histogram;
  const first = buckets[0];
  const last = buckets.at(-1);
  if (!first || !last || first === last) return null;
  const highestCount = Math.max(...buckets.map(({ count }) => count));
  const queryWithoutPeriod = q.replace(PERIOD_TERMS, '');
  return (
    <div class="histogram" role="group" aria-label="Matches over time">
      <div class="bars">
        {buckets.map(({ from, to, count }) => {
          const label = `${formatCount(count, 'message')} from ${formatFullTime(from)}`;
          return count === 0 ? (
            <span />
          ) : (
            <a
              href={hrefOf({ q: `${queryWithoutPeriod} after:${from} before:${to}` })}
              title={label}
              aria-label={label}
              tabIndex={-1}
            >
              <span style={{ height: `${Math.max(MIN_BAR_PERCENT, (100 * count) / highestCount)}%` }} />
            </a>
          );
        })}
      </div>
      <div class="spread quiet">
        <span>{formatShortTime(first.from)}</span>
        <span>{formatShortTime(last.to)}</span>
      </div>
    </div>
  );
}
