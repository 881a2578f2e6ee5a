import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { counted, formatSize } from '../base/units.js';
import { apiUrl, request, useApi, type Status } from './api.js';
import { When, fullTime } from './pieces.js';
import { href } from './place.js';

interface Bag {
  id: string;
  sequence: number;
  count: number;
  size: number;
  firstReceivedAt: string;
  lastReceivedAt: string;
  state: string;
}

interface ArchivesProps {
  /** Of the page to show. */
  cursor: string;
  status: Status | undefined;
  version: number;
  attempt: (action: Promise<unknown>) => void;
}

export function Archives({ cursor, status, version, attempt }: ArchivesProps): VNode {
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
            {status && `Not rolled yet: ${counted(status.unrolled, 'message')}.`}
          </p>
        </div>
        <button type="button" class="primary" disabled={rolling || !status?.unrolled} onClick={roll}>
          {rolling ? 'Rolling…' : 'Roll now'}
        </button>
      </div>
      {status?.rollError && <p class="notice bad">{status.rollError.message}</p>}
      <When loaded={loaded}>
        {({ archives, cursor: next }) => (
          <>
            {archives.length === 0 && <p class="quiet padded">There are no bags yet.</p>}
            <ul aria-label="Bags">
              {archives.map(({ id, sequence, count, size, firstReceivedAt, lastReceivedAt, state }) => (
                <li class="card spread">
                  <div>
                    <b>
                      {counted(count, 'message')}, {formatSize(size)}
                    </b>{' '}
                    <span class={`chip ${state}`}>{state}</span>
                    <div>
                      {fullTime(firstReceivedAt)} – {fullTime(lastReceivedAt)}
                    </div>
                    <code class="quiet">{id}</code>
                  </div>
                  {state !== 'missing' && (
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
              ))}
            </ul>
            {next && <a href={href({ view: 'archives', id: next })}>Older bags</a>}
          </>
        )}
      </When>
    </section>
  );
}
