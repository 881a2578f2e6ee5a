import type { VNode } from 'preact';
import { counted } from '../base/units.js';
import type { Hold } from '../server/http/api-types.js';
import { apiUrl, isAdmin, request, useApi, type ViewProps } from './api.js';
import { When, fullTime } from './icons.js';
import { href } from './route.js';

export function Holds({ status, version, attempt }: ViewProps): VNode {
  const others = status?.bucket?.nodes.map(({ node }) => node) ?? [];
  const loaded = useApi<{ holds: Hold[] }>(apiUrl('holds'), version);
  function place(event: SubmitEvent): void {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    attempt(
      request(apiUrl('holds'), 'POST', Object.fromEntries(new FormData(form))).then(() => form.reset()),
    );
  }
  function lift(name: string): void {
    const reason = prompt(`Lift "${name}"? Its mail can then expire or be deleted. Reason:`);
    if (reason !== null) attempt(request(apiUrl(`holds/${encodeURIComponent(name)}`, { reason }), 'DELETE'));
  }
  return (
    <section class="archives">
      <div>
        <h2>Legal holds</h2>
        <p class="quiet">Mail that matches a hold, now or later, survives retention and every delete.</p>
      </div>
      {others.length > 0 && (
        <p class="notice">A hold keeps only this node's mail. Place it also on {others.join(', ')}.</p>
      )}
      {isAdmin(status) && (
        <form class="card fields" aria-label="New hold" onSubmit={place}>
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
      <When loaded={loaded}>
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
                    <a href={href({ q: query })}>{counted(count, 'message')}</a>
                    <div>
                      <code>{query || 'all mail'}</code>
                    </div>
                    <div class="quiet">
                      {[fullTime(placedAt), placedBy, reason].filter(Boolean).join(' · ')}
                    </div>
                  </div>
                  {isAdmin(status) && (
                    <button type="button" aria-label={`Lift ${name}`} onClick={() => lift(name)}>
                      Lift
                    </button>
                  )}
                </li>
              ))}
            </ul>
          </>
        )}
      </When>
    </section>
  );
}
