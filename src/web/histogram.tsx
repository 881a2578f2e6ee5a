import type { VNode } from 'preact';
import { counted } from '../base/units.js';
import type { Histogram as Counts } from '../server/http/api-types.js';
import { fullTime, shortTime } from './icons.js';
import { href } from './route.js';

export type { Counts };

/** A bar narrows the search to its period. */
export function Histogram({ q, counts: { buckets } }: { q: string; counts: Counts }): VNode | null {
  const [first, last] = [buckets[0], buckets.at(-1)];
  if (!first || !last || first === last) return null;
  const most = Math.max(...buckets.map(({ count }) => count));
  const rest = q.replace(/ after:\S+Z before:\S+Z$/, '');
  return (
    <div class="histogram" role="group" aria-label="Matches over time">
      <div class="bars">
        {buckets.map(({ from, to, count }) => {
          const label = `${counted(count, 'message')} from ${fullTime(from)}`;
          return count === 0 ? (
            <span />
          ) : (
            <a
              href={href({ q: `${rest} after:${from} before:${to}` })}
              title={label}
              aria-label={label}
              tabIndex={-1}
            >
              <span style={{ height: `${Math.max(6, (100 * count) / most)}%` }} />
            </a>
          );
        })}
      </div>
      <div class="spread quiet">
        <span>{shortTime(first.from)}</span>
        <span>{shortTime(last.to)}</span>
      </div>
    </div>
  );
}
