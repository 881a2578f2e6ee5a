// Prometheus's text format.
import type { Cask } from '../cask.js';
import type { SinkContext } from './context.js';

type Metric = readonly [name: string, value: number | boolean | undefined, help: string];

export const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

/** A metric whose name ends in `_total` is a counter, and one without a value is left out. */
export function metricsText(cask: Cask, { smtp, webhooks, certificates, now }: SinkContext): string {
  const status = cask.status();
  const seconds = (time: string | null | undefined): number => (time ? Date.parse(time) / 1000 : 0);
  const waited =
    status.oldestUnrolledAt === null ? 0 : Math.max(0, now() - Date.parse(status.oldestUnrolledAt)) / 1000;
  const metrics: Metric[] = [
    ['accepted_total', smtp.counts.accepted, 'Messages accepted over SMTP and LMTP.'],
    ['accepted_bytes_total', smtp.counts.acceptedBytes, 'Their size.'],
    ['refused_total', smtp.counts.refused, 'Connections, logins, senders, recipients and messages refused.'],
    ['messages', status.messages, 'Messages kept.'],
    ['message_bytes', status.bytes, 'Their size.'],
    ['index_lag_messages', status.messages - status.indexed, 'Messages that are not searchable yet.'],
    ['unrolled_messages', status.unrolled, 'Messages that are in no bag yet.'],
    [
      'oldest_unrolled_age_seconds',
      waited,
      'Since the receipt of the message that has waited longest for a roll.',
    ],
    ['bags', status.bags, 'Bags that have not expired.'],
    ['holds', status.holds, 'Legal holds in force.'],
    ['last_roll_timestamp_seconds', seconds(status.lastRollAt), 'When the last bag was made; 0 for never.'],
    [
      'last_verify_timestamp_seconds',
      seconds(status.lastVerify?.at),
      'When the folder was last verified; 0 for never.',
    ],
    ['last_verify_problems', status.lastVerify?.problemCount ?? 0, 'How many problems that found.'],
    ['disk_free_bytes', status.freeBytes, "Room on the data folder's disk."],
    ['store_failing', status.storeError !== null, '1 while mail cannot be stored.'],
    ['index_failing', status.indexError !== null, '1 while mail cannot be indexed.'],
    ['roll_failing', status.rollError !== null, '1 if the last roll failed.'],
    [
      'webhook_pending_messages',
      webhooks.reduce((sum, webhook) => sum + webhook.status().pending, 0),
      'Posts yet to be made.',
    ],
    ['forward_pending_recipients', cask.outbox.status().pending, 'Copies yet to be forwarded.'],
    [
      'certificate_expiry_timestamp_seconds',
      certificates && certificates.expiresAt() / 1000,
      'When the first certificate runs out.',
    ],
  ];
  return metrics
    .filter(([, value]) => value !== undefined)
    .map(
      ([name, value, help]) =>
        `# HELP mailcask_${name} ${help}\n# TYPE mailcask_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\nmailcask_${name} ${Number(value)}\n`,
    )
    .join('');
}
