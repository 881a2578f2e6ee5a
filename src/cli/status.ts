import type { Command } from 'commander';
import { clockNotice } from '../base/clock-notice.js';
import { formatCount, formatSize } from '../base/units.js';
import type { BucketStatus } from '../cask/bucket/bucket-status.js';
import type { Status } from '../cask/cask.js';
import { describeObstacles } from '../cask/gate/obstacles.js';
import { addCommand } from './command.js';
import { addSourceOptions, withMailSource } from './mail-source.js';
import type { MailSource } from './mail-source-types.js';
import { printFacts, printJson, printNote, type Fact } from './terminal/output.js';

export function describeUnsearchable(count: number): string {
  return `${formatCount(count, 'message')} could not be read for the index; if "mailcask verify" warns of cold storage, restore that mail and run "mailcask sync"; if it reports damage, mend that and run "mailcask rebuild --index"`;
}

/** Says on standard error why no mail is removed, if there is a reason. */
export function printObstacles({ removalBlocked }: Status): void {
  if (removalBlocked.length > 0)
    printNote(`No mail is removed for now. ${describeObstacles(removalBlocked)}`);
}

function removalFacts({ role, removalBlocked, expiring, clockBehind }: Status): Fact[] {
  const facts = removalBlocked.flatMap(({ cause, cure }): Fact[] => [
    ['No removal', cause],
    ['To do', cure],
  ]);
  if (role === 'standby' && removalBlocked.length === 0)
    facts.push(['To do', 'A standby uploads nothing. If it is to be the primary, run "mailcask promote".']);
  if (expiring)
    facts.push([
      'Due to expire',
      `${formatCount(expiring.messages, 'message')}, starting ${expiring.firstAt}`,
    ]);
  if (clockBehind) facts.push(['Clock', clockNotice(clockBehind)]);
  return facts;
}

function bucketFacts(bucket: BucketStatus): Fact[] {
  const {
    pendingBags,
    pendingMessages,
    pendingBytes,
    oldestPendingAt,
    followedAt,
    uploadError,
    followError,
  } = bucket;
  const waiting = `${formatCount(pendingBags, 'bag')} with ${formatCount(pendingMessages, 'message')} (${formatSize(pendingBytes)})`;
  const facts: Fact[] = [
    ['Bucket', bucket.url],
    ['To upload', oldestPendingAt === null ? 'nothing' : `${waiting}, since ${oldestPendingAt}`],
    ['Evicted', formatCount(bucket.evictedBags, 'bag')],
  ];
  if (bucket.unpurgedBags > 0)
    facts.push(['To purge', `${formatCount(bucket.unpurgedBags, 'expired bag')}, once no lock keeps them`]);
  if (followedAt) {
    const nodeNames = bucket.nodes.map(({ node }) => node).join(', ') || 'none';
    facts.push([
      'Other nodes',
      `${formatCount(bucket.foreignMessages, 'message')} of ${nodeNames}, as of ${followedAt}`,
    ]);
  }
  if (uploadError) facts.push(['Upload error', `${uploadError.at} ${uploadError.message}`]);
  if (followError) facts.push(['Follow error', `${followError.at} ${followError.message}`]);
  return facts;
}

const formatNumber = (count: number): string => count.toLocaleString('en-US');

function folderFacts({ kind, location }: MailSource, status: Status): Fact[] {
  const { lastVerify, rollError } = status;
  const standbyMark = status.role === 'standby' ? ', standby' : '';
  const ownArchived = status.archived - (status.bucket?.foreignMessages ?? 0);
  const facts: Fact[] = [
    [kind, `${location} (${status.profile}, node ${status.node}${standbyMark})`],
    ['Messages', `${formatNumber(status.messages)} (${formatSize(status.bytes)})`],
    ['Indexed', formatNumber(status.indexed)],
  ];
  if (status.unsearchable > 0) facts.push(['Unsearchable', describeUnsearchable(status.unsearchable)]);
  facts.push(
    ['Archived', `${formatNumber(ownArchived)} in ${formatCount(status.bags, 'bag')}`],
    ['Unrolled', `${formatNumber(status.unrolled)} (${formatSize(status.unrolledBytes)})`],
    ['Last roll', status.lastRollAt ?? 'never'],
    [
      'Verified',
      lastVerify ? `${lastVerify.at} (${formatCount(lastVerify.problemCount, 'problem')})` : 'never',
    ],
    ['Holds', formatNumber(status.holds)],
    ['Free disk', formatSize(status.freeBytes)],
  );
  if (rollError) facts.push(['Roll error', `${rollError.at} ${rollError.message}`]);
  return facts;
}

export function addStatus(program: Command): void {
  const command = addCommand(program, 'status', 'Count the mail, and say how the last roll went.');
  addSourceOptions(command)
    .option('--json', 'Print JSON.')
    .action((options: { json?: true }) =>
      withMailSource(command, async (source) => {
        const status = await source.status();
        if (options.json) return printJson(status);
        return printFacts([
          ...folderFacts(source, status),
          ...(status.bucket ? bucketFacts(status.bucket) : []),
          ...removalFacts(status),
        ]);
      }),
    );
}
