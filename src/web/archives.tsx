// Shows the bags, with the last verification and a button that rolls mail now.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { formatCount, formatSize } from '../base/units.js';
import type { Archive } from '../server/http/api-types.js';
import { apiUrl, request, useApi } from './api.js';
import { isAdmin } from './permissions.js';
import { hrefOf } from './route.js';
import { formatFullTime } from './time-format.js';
import { VerificationCard } from './verification-card.js';
import type { ViewProps } from './view-props.js';
import { WhenLoaded } from './when-loaded.js';

interface ArchivePage {
  archives: Archive[];
  cursor: string | null;
}

/** Shows the page of bags that starts at `cursor`. */
export function Archives({ cursor, status, version, runAction }: ViewProps & { cursor: string }): VNode {
  const [isRolling, setRolling] = useState(false);
  const loaded = useApi<ArchivePage>(apiUrl('archives', { cursor }), version);
  function roll(): void {
    setRolling(true);
    runAction(request(apiUrl('archives'), 'POST').finally(() => setRolling(false)));
  }
  return (
    <section class="archives">
      <div class="spread">
        <div>
          <h2>Archives</h2>
          <p class="quiet">
            Each roll makes a bag that opens without Mailcask.{' '}
            {status && `Not rolled yet: ${formatCount(status.unrolled, 'message')}.`}{' '}
            {status?.bucket &&
              `Not in ${status.bucket.url} yet: ${formatCount(status.bucket.pendingBags, 'bag')}.`}
          </p>
        </div>
        {isAdmin(status) && (
          <button type="button" class="primary" disabled={isRolling || !status?.unrolled} onClick={roll}>
            {isRolling ? 'Rolling…' : 'Roll now'}{' '}
          </button>
        )}
      </div>
      {[status?.rollError, status?.bucket?.uploadError, status?.bucket?.followError].map(
        (error) => error && <p class="notice bad">{error.message}</p>,
      )}
      <VerificationCard {...{ status, version, runAction }} />
      <WhenLoaded loaded={loaded}>
        {({ archives, cursor: nextCursor }) => (
          <>
            {archives.length === 0 && <p class="quiet padded">There are no bags yet.</p>}
            <ul aria-label="Bags">
              {archives.map((archive) => (
                <BagCard archive={archive} canDownload={isAdmin(status)} />
              ))}
            </ul>
            {nextCursor && <a href={hrefOf({ view: 'archives', id: nextCursor })}>Older bags</a>}
          </>
        )}
      </WhenLoaded>
    </section>
  );
}

function BagCard({ archive, canDownload }: { archive: Archive; canDownload: boolean }): VNode {
  const { id, sequence, count, size, firstReceivedAt, lastReceivedAt, state, signed, copy } = archive;
  return (
    <li class="card spread">
      <div>
        <b>{count === 0 ? 'Audit log only' : `${formatCount(count, 'message')}, ${formatSize(size)}`}</b>{' '}
        <span class={`chip ${state}`}>{state}</span> {signed && <span class="chip">signed</span>}{' '}
        {copy && state !== 'expired' && <span class="chip">{copy}</span>}
        <div>
          {formatFullTime(firstReceivedAt)} – {formatFullTime(lastReceivedAt)}
        </div>
        <code class="quiet">{id}</code>
      </div>
      {canDownload && state !== 'missing' && (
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
  );
}
