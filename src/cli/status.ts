import type { Command } from 'commander';
import { clockNotice } from '../base/clock-notice.js';
import { counted, formatSize } from '../base/units.js';
import type { Status } from '../cask/cask.js';
import { wordObstacles } from '../cask/gate/obstacles.js';
import type { BucketStatus } from '../cask/bucket/bucket-status.js';
import { addCommand, withCask } from './command.js';
import { printFacts, printJson, printNote } from './terminal/output.js';

export const unsearchableNote = (count: number): string =>
  `${counted(count, 'message')} could not be read for the index; mend what "mailcask verify" reports, and run "mailcask rebuild --index"`;

/** Says on standard error why no mail is removed, if there is a reason. */
export function printObstacles({ removalBlocked }: Status): void {
  if (removalBlocked.length > 0) printNote(`No mail is removed for now. ${wordObstacles(removalBlocked)}`);
}

function removalFacts({
  role,
  removalBlocked,
  expiring,
  clockBehind,
}: Status): (readonly [string, string])[] {
  const facts = removalBlocked.flatMap(({ cause, cure }): [string, string][] => [
    ['No removal', cause],
    ['To do', cure],
  ]);
  if (role === 'standby' && facts.length === 0)
    facts.push(['To do', 'A standby uploads nothing. If it is to be the primary, run "mailcask promote".']);
  if (expiring)
    facts.push(['Due to expire', `${counted(expiring.messages, 'message')}, starting ${expiring.firstAt}`]);
  if (clockBehind) facts.push(['Clock', clockNotice(clockBehind)]);
  return facts;
}

function bucketFacts(bucket: BucketStatus): (readonly [string, string])[] {
  const { pendingBags, pendingMessages, pendingBytes, oldestPendingAt, foreignMessages, nodes } = bucket;
  const waiting = `${counted(pendingBags, 'bag')} with ${counted(pendingMessages, 'message')} (${formatSize(pendingBytes)})`;
  const facts = {
    Bucket: bucket.url,
    'To upload': oldestPendingAt === null ? 'nothing' : `${waiting}, since ${oldestPendingAt}`,
    Evicted: counted(bucket.evictedBags, 'bag'),
    'To purge':
      bucket.unpurgedBags > 0
        ? `${counted(bucket.unpurgedBags, 'expired bag')}, once no lock keeps them`
        : null,
    'Other nodes':
      bucket.followedAt &&
      `${counted(foreignMessages, 'message')} of ${nodes.map(({ node }) => node).join(', ') || 'none'}, as of ${bucket.followedAt}`,
    'Upload error': bucket.uploadError && `${bucket.uploadError.at} ${bucket.uploadError.message}`,
    'Follow error': bucket.followError && `${bucket.followError.at} ${bucket.followError.message}`,
  };
  return Object.entries(facts).flatMap(([label, text]) => (text === null ? [] : [[label, text] as const]));
}

export function addStatus(program: Command): void {
  const command = addCommand(program, 'status', 'Count the mail, and say how the last roll went.');
  command.option('--json', 'Print JSON.').action((options: { json?: true }) =>
    withCask(command, 'reader', async (cask) => {
      await cask.custody.inspect({ offline: true });
      const status = cask.status();
      if (options.json) return printJson(status);
      const number = (count: number): string => count.toLocaleString('en-US');
      return printFacts([
        [
          'Folder',
          `${cask.folder} (${status.profile}, node ${status.node}${status.role === 'standby' ? ', standby' : ''})`,
        ],
        ['Messages', `${number(status.messages)} (${formatSize(status.bytes)})`],
        ['Indexed', number(status.indexed)],
        ...(status.unsearchable > 0
          ? [['Unsearchable', unsearchableNote(status.unsearchable)] as const]
          : []),
        [
          'Archived',
          `${number(status.archived - (status.bucket?.foreignMessages ?? 0))} in ${counted(status.bags, 'bag')}`,
        ],
        ['Unrolled', `${number(status.unrolled)} (${formatSize(status.unrolledBytes)})`],
        ['Last roll', status.lastRollAt ?? 'never'],
        [
          'Verified',
          status.lastVerify
            ? `${status.lastVerify.at} (${counted(status.lastVerify.problemCount, 'problem')})`
            : 'never',
        ],
        ['Holds', number(status.holds)],
        ['Free disk', formatSize(status.freeBytes)],
        ...(status.rollError
          ? [['Roll error', `${status.rollError.at} ${status.rollError.message}`] as const]
          : []),
        ...(status.bucket ? bucketFacts(status.bucket) : []),
        ...removalFacts(status),
      ]);
    }),
  );
}
