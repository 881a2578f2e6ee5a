import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { accountName } from '../base/account.js';
import { MailcaskError } from '../base/errors.js';
import { counted, formatSize } from '../base/units.js';
import type { FrontEndCask } from '../cask/front-end-cask.js';
import type { Rebuild } from '../cask/proof/rebuild/rebuild.js';
import type { SyncResult } from '../cask/bucket/bucket-sync.js';
import { addCommand, readConfig, withCask } from './command.js';
import { print, printJson, printNote } from './terminal/output.js';
import { lostBagsText, takeLostBags } from './promote.js';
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

function summaryOf(result: SyncResult, followed: boolean): string {
  const bags = (count: number, text: string): string[] =>
    count > 0 ? [text.replace('N', counted(count, 'bag'))] : [];
  const { uploaded, uploadedBytes, readMessages, readBags, removedMessages } = result;
  return [
    uploaded > 0 && uploadedBytes === 0
      ? `Found ${counted(uploaded, 'bag')} whole in ${result.bucket}`
      : `Uploaded ${counted(uploaded, 'bag')} (${formatSize(uploadedBytes)}) to ${result.bucket}`,
    ...bags(result.locked, 'Set Object Lock on N.'),
    ...bags(result.evicted, 'Evicted N.'),
    ...bags(result.purged, 'Purged the expired payload of N.'),
    ...(followed
      ? [`Read ${counted(readMessages, 'message')} in ${counted(readBags, 'bag')} of other nodes.`]
      : []),
    ...(removedMessages > 0
      ? [`Dropped ${counted(removedMessages, 'message')} that their nodes have removed.`]
      : []),
    '',
  ].join('\n');
}

async function fetchAndRebuild(command: Command, { lost, json }: Flags): Promise<Rebuild> {
  const config = (await readConfig(command)).resolve();
  const [{ rebuildFromBucket }, { addressIn }] = await Promise.all([
    import('../cask/bucket/take-over.js'),
    import('../base/s3/client.js'),
  ]);
  const { node, data, archive } = config;
  if (!node) throw new MailcaskError('INVALID_USAGE', 'Name the node to take over with --node');
  const rebuilt = await rebuildFromBucket({
    ...{ node, folder: resolve(data), address: addressIn(archive.s3) },
    lost,
    publicKeys: archive.publicKeys,
    actor: { actor: accountName(), via: 'cli' },
    now: Date.now(),
  });
  await printProblems(rebuilt, json);
  return rebuilt;
}

async function finishTakeOver(
  cask: FrontEndCask,
  { messages, holds, bags }: Rebuild,
  { lost, reason, json }: Flags,
): Promise<void> {
  const contents = `${counted(messages, 'message')} and ${counted(holds, 'hold')} from ${counted(bags, 'bag')}`;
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
  takeLostBags(command)
    .option('--json', 'Print JSON.')
    .action(async (flags: Flags) => {
      const { uploadOnly, recheck, takeOver, fetch, lost, reason, json } = flags;
      if (lost && !(takeOver && reason?.trim()))
        throw new MailcaskError('INVALID_USAGE', '--lost goes with --take-over, and needs a --reason');
      if (fetch)
        return withCask(command, 'reader', async (cask) => {
          const fetched = await cask.custody.fetchEvicted();
          await (json ? printJson({ fetched }) : print(`Fetched ${counted(fetched, 'bag')}.\n`));
          if (cask.config.archive.s3.evictAfter !== undefined)
            printNote('They are evicted again unless archive.s3.evictAfter is taken out.');
        });
      // Before a folder is made.
      (await import('../base/s3/client.js')).addressIn((await readConfig(command)).resolve().archive.s3);
      const tookOver = takeOver && (await fetchAndRebuild(command, flags));
      await withCask(command, 'writer', async (cask) => {
        if (tookOver) await finishTakeOver(cask, tookOver, flags);
        const result = await cask.custody.sync({ follow: !uploadOnly, recheck });
        await cask.indexed();
        await printProblems(result, json);
        await (json ? printJson({ ...result, tookOver }) : print(summaryOf(result, !uploadOnly)));
      });
    });
}
