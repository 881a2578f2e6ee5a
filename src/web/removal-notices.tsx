// Tells an operator why no mail is being removed, and what is about to be.
import type { VNode } from 'preact';
import { clockNotice } from '../base/clock-notice.js';
import { counted } from '../base/units.js';
import type { Status } from './api.js';
import { fullTime } from './icons.js';

export function RemovalNotices({ status }: { status: Status }): VNode {
  const { role, removalBlocked, expiring, clockBehind } = status;
  const [first, ...others] = removalBlocked;
  return (
    <>
      {first && (
        <p class="notice bad">
          <b>No mail is removed.</b> {first.cause} {first.cure}
          {others.length > 0 && ` "mailcask status" lists ${counted(others.length, 'more obstacle')}.`}
        </p>
      )}
      {!first && role === 'standby' && (
        <p class="notice bad">
          This folder is a standby, and uploads nothing. If it is to be the primary, run "mailcask promote".
        </p>
      )}
      {clockBehind && <p class="notice">{clockNotice(clockBehind)}</p>}
      {expiring && (
        <p class="notice">
          {counted(expiring.messages, 'message')} will expire, starting {fullTime(expiring.firstAt)}. If that
          is a mistake, correct retention.maxAge or the clock, or place a hold.
        </p>
      )}
    </>
  );
}
