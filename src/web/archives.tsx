import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { counted, formatSize } from '../base/units.js';
import type { Archive as Bag } from '../server/http/api-types.js';
import { apiUrl, isAdmin, request, useApi, type ViewProps } from './api.js';
import { When, fullTime } from './icons.js';
import { href } from './route.js';
import { Verification } from './verification-card.js';

/** `cursor` is that of the page to show. */
export function Archives({ cursor, status, version, attempt }: ViewProps & { cursor: string }): VNode {
  const [rolling, setRolling] = useState(false);
  const loaded = useApi<{ archives: Bag[]; cursor: string | null }>(apiUrl('archives', { cursor }), version);
  function roll(): void {
    setRolling(true);
    attempt(request(apiUrl('archives'), 'POST').finally(() => setRolling(false)));
  }
  return (
    <section class="archives">
      <div class="spread">
        <div>
          <h2>Archives</h2>
          <p class="quiet">
            Each roll makes a bag that opens without Mailcask.{' '}
            {status && `Not rolled yet: ${counted(status.unrolled, 'message')}.`}{' '}
            {status?.bucket &&
              `Not in ${status.bucket.url} yet: ${counted(status.bucket.pendingBags, 'bag')}.`}
          </p>
        </div>
        {isAdmin(status) && (
          <button type="button" class="primary" disabled={rolling || !status?.unrolled} onClick={roll}>
            {rolling ? 'Rolling…' : 'Roll now'}{' '}
          </button>
        )}
      </div>
      {[status?.rollError, status?.bucket?.uploadError, status?.bucket?.followError].map(
        (error) => error && <p class="notice bad">{error.message}</p>,
      )}
      <Verification {...{ status, version, attempt }} />
      <When loaded={loaded}>
        {({ archives, cursor: next }) => (
          <>
            {archives.length === 0 && <p class="quiet padded">There are no bags yet.</p>}
            <ul aria-label="Bags">
              {archives.map(
                ({ id, sequence, count, size, firstReceivedAt, lastReceivedAt, state, signed, copy }) => (
                  <li class="card spread">
                    <div>
                      <b>
                        {count === 0 ? 'Audit log only' : `${counted(count, 'message')}, ${formatSize(size)}`}
                      </b>{' '}
                      <span class={`chip ${state}`}>{state}</span>{' '}
                      {signed && <span class="chip">signed</span>}{' '}
                      {copy && state !== 'expired' && <span class="chip">{copy}</span>}
                      <div>
                        {fullTime(firstReceivedAt)} – {fullTime(lastReceivedAt)}
                      </div>
                      <code class="quiet">{id}</code>
                    </div>
                    {isAdmin(status) && state !== 'missing' && (
                      <a
                        class="button"
                        href={apiUrl(`archives/${sequence}`)}
                        download
                        aria-label={`Download bag ${sequence}`}
                      >
                        Download
                      </a>
                    )}
                  </li>
                ),
              )}
            </ul>
            {next && <a href={href({ view: 'archives', id: next })}>Older bags</a>}
          </>
        )}
      </When>
    </section>
  );
}
