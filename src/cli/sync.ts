// The `sync` command, which also takes over a lost node and fetches evicted payloads.
import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { accountName } from '../base/account.js';
import { MailcaskError } from '../base/errors.js';
import { formatCount, formatSize } from '../base/units.js';
import type { SyncResult } from '../cask/bucket/bucket-sync.js';
import type { FrontEndCask } from '../cask/front-end-cask.js';
import type { Rebuild } from '../cask/proof/rebuild/rebuild.js';
import { addCommand, readConfig, withCask } from './command.js';
import { addLostBagOptions, lostBagsText } from './promote.js';
import { print, printJson, printNote } from './terminal/output.js';
import { printProblems } from './verify.js';

interface Flags {
  lost?: string[];
  reason?: string;
  uploadOnly?: true;
  recheck?: true;
  takeOver?: true;
  fetch?: true;
  json?: true;
}

function summaryOf(result: SyncResult, { uploadOnly }: Flags): string {
  const {
    bucket,
    uploaded,
    uploadedBytes,
    locked,
    evicted,
    purged,
    cold,
    thawedMessages,
    readMessages,
    readBags,
    removedMessages,
  } = result;
  const lines: string[] = [];
  if (uploaded > 0 && uploadedBytes === 0)
    lines.push(`Found ${formatCount(uploaded, 'bag')} whole in ${bucket}`);
  else lines.push(`Uploaded ${formatCount(uploaded, 'bag')} (${formatSize(uploadedBytes)}) to ${bucket}`);
  if (locked > 0) lines.push(`Set Object Lock on ${formatCount(locked, 'bag')}.`);
  if (evicted > 0) lines.push(`Evicted ${formatCount(evicted, 'bag')}.`);
  if (purged > 0) lines.push(`Purged the expired payload of ${formatCount(purged, 'bag')}.`);
  if (cold > 0) lines.push(`Could not read back ${formatCount(cold, 'bag')} in cold storage.`);
  if (thawedMessages > 0)
    lines.push(`Indexed ${formatCount(thawedMessages, 'message')} that had been in cold storage.`);
  if (!uploadOnly)
    lines.push(
      `Read ${formatCount(readMessages, 'message')} in ${formatCount(readBags, 'bag')} of other nodes.`,
    );
  if (removedMessages > 0)
    lines.push(`Dropped ${formatCount(removedMessages, 'message')} that their nodes have removed.`);
  return `${lines.join('\n')}\n`;
}

/** Runs the first half of a take-over, which rebuilds the folder from the node's bags in the bucket. */
async function startTakeOver(command: Command, { lost, json }: Flags): Promise<Rebuild> {
  const config = (await readConfig(command)).resolve();
  const { rebuildFromBucket } = await import('../cask/bucket/take-over.js');
  const { bucketAddressOf } = await import('../base/s3/client.js');
  const { node, data, archive } = config;
  if (!node) throw new MailcaskError('INVALID_USAGE', 'Name the node to take over with --node');
  const rebuilt = await rebuildFromBucket({
    node,
    folder: resolve(data),
    address: bucketAddressOf(archive.s3),
    lost,
    publicKeys: archive.publicKeys,
    actor: { actor: accountName(), via: 'cli' },
    now: Date.now(),
  });
  await printProblems(rebuilt, json);
  return rebuilt;
}

/** Runs the second half of a take-over, which promotes the rebuilt folder. */
async function finishTakeOver(
  cask: FrontEndCask,
  { messages, holds, bags }: Rebuild,
  { lost, reason, json }: Flags,
): Promise<void> {
  const contents = `${formatCount(messages, 'message')} and ${formatCount(holds, 'hold')} from ${formatCount(bags, 'bag')}`;
  const promotion = await cask.custody.promote({ lost, reason, takeOver: true }).catch((error: unknown) => {
    printNote(
      `The take-over is not finished. This folder is a standby with ${contents}; run it again as said below.`,
    );
    throw error;
  });
  if (!json)
    await print(
      `${lostBagsText(promotion)}This folder is now the node ${cask.status().node}, with ${contents}.\n`,
    );
}

async function fetchEvicted(cask: FrontEndCask, { json }: Flags): Promise<void> {
  const fetched = await cask.custody.fetchEvicted();
  if (json) await printJson({ fetched });
  else await print(`Fetched ${formatCount(fetched, 'bag')}.\n`);
  if (cask.config.archive.s3.evictAfter !== undefined)
    printNote('They are evicted again unless archive.s3.evictAfter is taken out.');
}

async function assertBucketIsConfigured(command: Command): Promise<void> {
  const { bucketAddressOf } = await import('../base/s3/client.js');
  const config = (await readConfig(command)).resolve();
  bucketAddressOf(config.archive.s3);
}

async function runSync(command: Command, flags: Flags): Promise<void> {
  const { uploadOnly, recheck, takeOver, fetch, lost, reason, json } = flags;
  if (lost && !(takeOver && reason?.trim()))
    throw new MailcaskError('INVALID_USAGE', '--lost goes with --take-over, and needs a --reason');
  if (fetch) return withCask(command, 'reader', (cask) => fetchEvicted(cask, flags));

  // This is checked first, so that a command without a bucket does not make a data folder.
  await assertBucketIsConfigured(command);
  const tookOver = takeOver ? await startTakeOver(command, flags) : undefined;
  await withCask(command, 'writer', async (cask) => {
    if (tookOver) await finishTakeOver(cask, tookOver, flags);
    const result = await cask.custody.sync({ follow: !uploadOnly, recheck });
    await cask.indexed();
    await printProblems(result, json);
    if (json) await printJson({ ...result, tookOver });
    else await print(summaryOf(result, flags));
  });
}

export function addSync(program: Command): void {
  const command = addCommand(
    program,
    'sync',
    "Upload this node's bags to the bucket, and index those of other nodes.",
    /^(node|retention\.maxAge|archive\.(publicKeys|signingKey|s3\.(?!follow|every).*))$/,
  );
  command
    .option('--upload-only', "Leave other nodes' bags alone.")
    .option('--recheck', 'Compare all uploaded bags with the bucket again, and upload what is missing.')
    .option(
      '--take-over',
      'Make this folder the node of that name, whose machine is lost, and shut the old one out.',
    )
    .addOption(
      new Option('--fetch', 'Only bring evicted payloads back to this disk.').conflicts([
        'uploadOnly',
        'recheck',
        'takeOver',
      ]),
    );
  addLostBagOptions(command)
    .option('--json', 'Print JSON.')
    .action((flags: Flags) => runSync(command, flags));
}
