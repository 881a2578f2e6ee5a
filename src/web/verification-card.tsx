import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { formatCount } from '../base/units.js';
import type { Verification } from '../server/http/api-types.js';
import { apiUrl, request, useApi } from './api.js';
import { isAdmin } from './permissions.js';
import { formatFullTime } from './time-format.js';
import type { ViewProps } from './view-props.js';

function headlineOf(last: Verification | undefined): string {
  if (!last) return 'Not verified yet';
  if (last.ok && last.coldBags)
    return `Verified, but for the mail of ${formatCount(last.coldBags, 'cold bag')}`;
  if (last.ok) return 'Verified: all is in order';
  return `Verification found ${formatCount(last.problemCount, 'problem')}`;
}

/** Shows the result of the last verification, and lets an admin start another. */
export function VerificationCard({ status, version, runAction }: ViewProps): VNode {
  const [isRunning, setRunning] = useState(false);
  const last = useApi<Verification>(status?.lastVerify ? apiUrl('verification') : undefined, version).data;
  function verify(): void {
    setRunning(true);
    runAction(request(apiUrl('verification'), 'POST').finally(() => setRunning(false)));
  }
  return (
    <section class="card" aria-label="Verification">
      <div class="spread">
        <div role="status">
          <b>{headlineOf(last)}</b>
          {last && (
            <div>
              {formatFullTime(last.at)} · {formatCount(last.bags, 'bag')},{' '}
              {formatCount(last.messages, 'message')}
            </div>
          )}
          {last?.head && <code class="quiet">Head {last.head.sha256}</code>}
        </div>
        {isAdmin(status) && (
          <button type="button" disabled={isRunning} onClick={verify}>
            {isRunning ? 'Verifying…' : 'Verify now'}
          </button>
        )}
      </div>
      {last && !last.ok && (
        <ul class="notice bad" aria-label="Problems">
          {last.problems.map(({ bag, detail }) => (
            <li>
              {bag && <code>{bag}: </code>}
              {detail}
            </li>
          ))}
        </ul>
      )}
    </section>
  );
}
