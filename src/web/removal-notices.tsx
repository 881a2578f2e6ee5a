// Tells an operator why no mail is being removed, and what is about to be.
import type { VNode } from 'preact';
import { clockNotice } from '../base/clock-notice.js';
import { formatCount } from '../base/units.js';
import type { Status } from '../server/http/api-types.js';
import { formatFullTime } from './time-format.js';

export function RemovalNotices({ status }: { status: Status }): VNode {
  const { role, removalBlocked, expiring, clockBehind } = status;
  const [firstObstacle, ...otherObstacles] = removalBlocked;
  return (
    <>
      {firstObstacle && (
        <p class="notice bad">
          <b>No mail is removed.</b> {firstObstacle.cause} {firstObstacle.cure}
          {otherObstacles.length > 0 &&
            ` "mailcask status" lists ${formatCount(otherObstacles.length, 'more obstacle')}.`}
        </p>
      )}
      {!firstObstacle && role === 'standby' && (
        <p class="notice bad">
          This folder is a standby, and uploads nothing. If it is to be the primary, run "mailcask promote".
        </p>
      )}
      {clockBehind && <p class="notice">{clockNotice(clockBehind)}</p>}
      {expiring && (
        <p class="notice">
          {formatCount(expiring.messages, 'message')} will expire, starting {formatFullTime(expiring.firstAt)}
          . If that is a mistake, correct retention.maxAge or the clock, or place a hold.
        </p>
      )}
    </>
  );
}
