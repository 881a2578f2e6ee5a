// Writes the server's metrics in Prometheus's text format.
import type { Status } from '../../cask/cask.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { OBSTACLE_CODES, type Obstacle } from '../../cask/gate/obstacles.js';
import type { ServerContext } from './context.js';

type Metric = readonly [name: string, value: number | boolean | undefined, help: string];

export const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

export function metricsText(cask: FrontEndCask, context: ServerContext): string {
  const status = cask.status();
  const metrics = collectMetrics(cask, status, context).filter(([, value]) => value !== undefined);
  return metrics.map(metricLines).join('') + obstacleLines(status.removalBlocked);
}

/** Returns every metric. One that does not apply to this server has the value undefined. */
function collectMetrics(
  cask: FrontEndCask,
  status: Status,
  { smtp, webhooks, certificates, now }: ServerContext,
): Metric[] {
  const unixSeconds = (time: string | null | undefined): number => (time ? Date.parse(time) / 1000 : 0);
  const secondsSince = (time: string | null): number =>
    time === null ? 0 : Math.max(0, now() - Date.parse(time)) / 1000;
  const bucket = status.bucket ?? undefined;
  return [
    ['accepted_total', smtp.counts.accepted, 'Messages accepted over SMTP and LMTP.'],
    ['accepted_bytes_total', smtp.counts.acceptedBytes, 'Their size.'],
    ['refused_total', smtp.counts.refused, 'Connections, logins, senders, recipients and messages refused.'],
    ['messages', status.messages, 'Messages kept.'],
    ['message_bytes', status.bytes, 'Their size.'],
    ['index_lag_messages', status.messages - status.indexed, 'Messages that are not searchable yet.'],
    [
      'unsearchable_messages',
      status.unsearchable,
      'Messages that were damaged or in cold storage when they were indexed.',
    ],
    ['unrolled_messages', status.unrolled, 'Messages that are in no bag yet.'],
    [
      'oldest_unrolled_age_seconds',
      secondsSince(status.oldestUnrolledAt),
      'Since the receipt of the message that has waited longest for a roll.',
    ],
    ['bags', status.bags, 'Bags that have not expired.'],
    ['holds', status.holds, 'Legal holds in force.'],
    [
      'standby',
      status.role === 'standby',
      '1 on a standby, which removes no mail and writes nothing to the bucket.',
    ],
    ['removal_blocked', status.removalBlocked.length > 0, '1 while no mail may be removed.'],
    [
      'clock_behind',
      status.clockBehind !== null,
      '1 while the clock is over an hour behind the latest mail.',
    ],
    [
      'expiring_messages',
      status.expiring?.messages ?? 0,
      'Messages that are due, and wait out retention.grace.',
    ],
    [
      'last_roll_timestamp_seconds',
      unixSeconds(status.lastRollAt),
      'When the last bag was made; 0 for never.',
    ],
    [
      'last_verify_timestamp_seconds',
      unixSeconds(status.lastVerify?.at),
      'When the folder was last verified; 0 for never.',
    ],
    ['last_verify_problems', status.lastVerify?.problemCount ?? 0, 'How many problems that found.'],
    ['disk_free_bytes', status.freeBytes, "Room on the data folder's disk."],
    ['store_failing', status.storeError !== null, '1 while mail cannot be stored.'],
    ['index_failing', status.indexError !== null, '1 while mail cannot be indexed.'],
    ['roll_failing', status.rollError !== null, '1 if the last roll failed.'],
    ['upload_pending_bags', bucket?.pendingBags, 'Bags that are not in the bucket yet.'],
    ['upload_pending_messages', bucket?.pendingMessages, 'The messages in them.'],
    ['upload_pending_bytes', bucket?.pendingBytes, 'Their size.'],
    [
      'oldest_unuploaded_age_seconds',
      bucket && secondsSince(bucket.oldestPendingAt),
      'Since the roll of the oldest of them.',
    ],
    [
      'upload_failing',
      bucket && bucket.uploadError !== null,
      '1 if the last work on own bags in the bucket failed.',
    ],
    [
      'follow_failing',
      bucket && bucket.followError !== null,
      "1 if the last reading of other nodes' bags failed.",
    ],
    [
      'last_follow_timestamp_seconds',
      bucket && unixSeconds(bucket.followedAt),
      'When they were last looked for; 0 for never.',
    ],
    ['unpurged_bags', bucket?.unpurgedBags, 'Expired bags whose payload is still in the bucket.'],
    ['foreign_messages', bucket?.foreignMessages, 'Messages that other nodes have received.'],
    [
      'webhook_pending_messages',
      webhooks.reduce((sum, webhook) => sum + webhook.status().pending, 0),
      'Posts yet to be made.',
    ],
    ['forward_pending_recipients', cask.forwardQueue.status().pending, 'Copies yet to be forwarded.'],
    [
      'certificate_expiry_timestamp_seconds',
      certificates && certificates.expiresAt() / 1000,
      'When the first certificate runs out.',
    ],
  ];
}

function metricLines([shortName, value, help]: Metric): string {
  const name = `mailcask_${shortName}`;
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${name} ${Number(value)}\n`;
}

function obstacleLines(obstacles: readonly Obstacle[]): string {
  const name = 'mailcask_removal_obstacles';
  const samples = OBSTACLE_CODES.map((code) => {
    const count = obstacles.filter((obstacle) => obstacle.code === code).length;
    return `${name}{code="${code}"} ${count}\n`;
  });
  return `# HELP ${name} Why no mail may be removed. "mailcask status" says what to do.\n# TYPE ${name} gauge\n${samples.join('')}`;
}
