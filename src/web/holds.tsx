// Lists the legal holds, and lets an admin place and lift them.
import type { VNode } from 'preact';
import { formatCount } from '../base/units.js';
import type { Hold } from '../server/http/api-types.js';
import { apiUrl, request, useApi } from './api.js';
import { isAdmin } from './permissions.js';
import { hrefOf } from './route.js';
import { formatFullTime } from './time-format.js';
import type { ViewProps } from './view-props.js';
import { WhenLoaded } from './when-loaded.js';

export function Holds({ status, version, runAction }: ViewProps): VNode {
  const otherNodes = status?.bucket?.nodes.map(({ node }) => node) ?? [];
  const loaded = useApi<{ holds: Hold[] }>(apiUrl('holds'), version);
  function placeHold(event: SubmitEvent): void {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    const fields = Object.fromEntries(new FormData(form));
    runAction(request(apiUrl('holds'), 'POST', fields).then(() => form.reset()));
  }
  function liftHold(name: string): void {
    const reason = prompt(`Lift "${name}"? Its mail can then expire or be deleted. Reason:`);
    if (reason === null) return;
    const url = apiUrl(`holds/${encodeURIComponent(name)}`, { reason });
    runAction(request(url, 'DELETE'));
  }
  return (
    <section class="archives">
      <div>
        <h2>Legal holds</h2>
        <p class="quiet">Mail that matches a hold, now or later, survives retention and every delete.</p>
      </div>
      {otherNodes.length > 0 && (
        <p class="notice">A hold keeps only this node's mail. Place it also on {otherNodes.join(', ')}.</p>
      )}
      {isAdmin(status) && (
        <form class="card fields" aria-label="New hold" onSubmit={placeHold}>
          <label>
            Name <input name="name" required />
          </label>
          <label>
            Query <input name="query" required placeholder="addressed:@example.com" />
          </label>
          <label>
            Reason <input name="reason" />
          </label>
          <button type="submit" class="primary">
            Place hold
          </button>
        </form>
      )}
      <WhenLoaded loaded={loaded}>
        {({ holds }) => (
          <>
            {holds.length === 0 && <p class="quiet padded">There are no holds.</p>}
            <ul aria-label="Holds">
              {holds.map(({ name, query, reason, placedAt, placedBy, count }) => (
                <li class="card spread">
                  <div>
                    <b>
                      <bdi>{name}</bdi>
                    </b>{' '}
                    <a href={hrefOf({ q: query })}>{formatCount(count, 'message')}</a>
                    <div>
                      <code>{query || 'all mail'}</code>
                    </div>
                    <div class="quiet">
                      {[formatFullTime(placedAt), placedBy, reason].filter(Boolean).join(' · ')}
                    </div>
                  </div>
                  {isAdmin(status) && (
                    <button type="button" aria-label={`Lift ${name}`} onClick={() => liftHold(name)}>
                      Lift
                    </button>
                  )}
                </li>
              ))}
            </ul>
          </>
        )}
      </WhenLoaded>
    </section>
  );
}
