import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { counted } from '../base/units.js';
import type { Verification as Result } from '../server/http/api-types.js';
import { apiUrl, isAdmin, request, useApi, type ViewProps } from './api.js';
import { fullTime } from './icons.js';

export function Verification({ status, version, attempt }: ViewProps): VNode {
  const [running, setRunning] = useState(false);
  const last = useApi<Result>(status?.lastVerify ? apiUrl('verification') : undefined, version).data;
  function verify(): void {
    setRunning(true);
    attempt(request(apiUrl('verification'), 'POST').finally(() => setRunning(false)));
  }
  return (
    <section class="card" aria-label="Verification">
      <div class="spread">
        <div role="status">
          <b>
            {!last
              ? 'Not verified yet'
              : last.ok
                ? 'Verified: all is in order'
                : `Verification found ${counted(last.problemCount, 'problem')}`}
          </b>
          {last && (
            <div>
              {fullTime(last.at)} · {counted(last.bags, 'bag')}, {counted(last.messages, 'message')}
            </div>
          )}
          {last?.head && <code class="quiet">Head {last.head.sha256}</code>}
        </div>
        {isAdmin(status) && (
          <button type="button" disabled={running} onClick={verify}>
            {running ? 'Verifying…' : 'Verify now'}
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
